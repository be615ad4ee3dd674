/** Encrypts the secrets that must be read back. The first key seals, and any of them opens. */
export interface Keyring {
  readonly isEmpty: boolean;
  seal(secret: string): string;
  /** Returns nothing if no key fits. */
  open(sealed: string | null): string | undefined;
  /** Returns nothing unless it is sealed with one of the later keys. */
  reseal(sealed: string): string | undefined;
}
