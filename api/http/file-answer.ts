import { pipeline } from 'node:stream/promises';
import type { Response } from 'express';

/** What a route returns in order to send a file. */
export class FileAnswer {
  constructor(
    private readonly name: string,
    private readonly size: number,
    private readonly content: AsyncIterable<Buffer>,
  ) {}

  /** A tenant wrote it, so no browser may take it for a page. A failure halfway cuts the connection short of its length. */
  async send(response: Response): Promise<void> {
    response.attachment(this.name).set({
      'Content-Type': 'application/octet-stream',
      'Content-Length': String(this.size),
      'X-Content-Type-Options': 'nosniff',
      'Content-Security-Policy': "sandbox; default-src 'none'",
      'Cache-Control': 'no-store',
    });
    await pipeline(this.content, response).catch(() => response.destroy());
  }
}
