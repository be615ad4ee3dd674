import { pairsSuite } from './meeting-suite.js';

pairsSuite(2, 3);
