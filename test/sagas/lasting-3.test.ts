import { lastingSuite } from './meeting-suite.js';

lastingSuite(2, 3);
