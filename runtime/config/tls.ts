import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import type { TLSConfig } from '@temporalio/worker';
import { messageOf, SetupError } from '../../domain/errors.js';
import { Config, Section } from './config.js';

interface PairOptions {
  cert_file: string | undefined;
  key_file: string | undefined;
}

export function read(config: Config, path: string): Buffer {
  try {
    return readFileSync(resolve(config.folder, path));
  } catch (error) {
    throw new SetupError(`Cannot read ${path}: ${messageOf(error)}`);
  }
}

export function keyPair(config: Config, section: Section<PairOptions>): { cert: Buffer; key: Buffer } | undefined {
  if (!section.isSet('cert_file') && !section.isSet('key_file')) return undefined;
  const pair = { cert: read(config, section.require('cert_file')), key: read(config, section.require('key_file')) };
  try {
    createSecureContext(pair);
  } catch (error) {
    section.refuse('cert_file', `it and key_file are not a certificate and its key in PEM (${messageOf(error)})`);
  }
  return pair;
}

/** How to connect to Temporal. Any option that needs TLS turns it on. */
export function temporalOptions(config: Config): { address: string; apiKey?: string; tls: TLSConfig | false } {
  const { temporal } = config;
  const [apiKey, authority, pair] = [temporal.get('api_key'), temporal.get('ca_file'), keyPair(config, temporal)];
  const tls = {
    serverNameOverride: temporal.get('server_name'),
    serverRootCACertificate: authority === undefined ? undefined : read(config, authority),
    clientCertPair: pair && { crt: pair.cert, key: pair.key },
  };
  const usesTls = temporal.get('tls') || apiKey !== undefined || Object.values(tls).some(Boolean);
  return { address: temporal.require('address'), apiKey, tls: usesTls && tls };
}
