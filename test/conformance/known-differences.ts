export const KNOWN_DIFFERENCES: [RegExp, reason: string][] = [];
