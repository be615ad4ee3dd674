// `fetch` takes about as much processor time for a request as the server does to answer it, on the same cores.
import http from 'node:http';
import https from 'node:https';

export interface Answer {
  status: number;
  headers: { get(name: string): string | null };
  text: string;
}

export function send(url: URL, request: { method: string; headers: Record<string, string>; body?: string }) {
  const { method, body } = request;
  const headers = { ...request.headers, ...(body && { 'Content-Length': Buffer.byteLength(body) }) };
  return new Promise<Answer>((resolve, reject) => {
    const sent = (url.protocol === 'https:' ? https : http).request(url, { method, headers }, (response) => {
      let text = '';
      const get = (name: string) => response.headers[name.toLowerCase()]?.toString() ?? null;
      response.setEncoding('utf8');
      response.on('data', (chunk) => (text += chunk)).on('error', reject);
      response.on('end', () => resolve({ status: response.statusCode!, headers: { get }, text }));
    });
    sent.on('error', reject).end(body);
  });
}
