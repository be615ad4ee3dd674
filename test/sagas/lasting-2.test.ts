import { lastingSuite } from './meeting-suite.js';

lastingSuite(1, 3);
