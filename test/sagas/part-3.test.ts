import { sagaSuite } from './suite.js';

sagaSuite(2, 3);
