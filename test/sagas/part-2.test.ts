import { sagaSuite } from './suite.js';

sagaSuite(1, 3);
