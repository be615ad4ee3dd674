import { pairsSuite } from './meeting-suite.js';

pairsSuite(1, 3);
