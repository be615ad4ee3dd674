import { Invalid, NotAcceptable } from '../../domain/errors.js';

/** Every microversion is 2.N, so the code knows one by its N. */
export type Version = number;

export const VERSION_HEADER = 'X-OpenStack-Manila-API-Version';
export const EXPERIMENTAL_HEADER = 'X-OpenStack-Manila-API-Experimental';
export const LATEST_VERSION: Version = 99;

export function parseVersion(header = '2.0'): Version {
  if (header === 'latest') return LATEST_VERSION;
  const [, major, minor] = /^([1-9]\d*)\.(0|[1-9]\d*)$/.exec(header) ?? [];
  if (major === undefined) throw new Invalid(`${VERSION_HEADER} must have the form MAJOR.MINOR, as in 2.65.`);
  if (major !== '2' || Number(minor) > LATEST_VERSION) {
    throw new NotAcceptable(
      `Version ${header} is not supported by the API. Minimum is 2.0 and maximum is 2.${LATEST_VERSION}.`,
    );
  }
  return Number(minor);
}
