import { lastingSuite } from './meeting-suite.js';

lastingSuite(0, 3);
