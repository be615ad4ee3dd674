import { pairsSuite } from './meeting-suite.js';

pairsSuite(0, 3);
