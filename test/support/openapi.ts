import { Ajv2020 } from 'ajv/dist/2020.js';

let reference: Promise<{ ajv: Ajv2020; paths: any }> | undefined;

async function load(origin: string) {
  const document: any = await (await fetch(`${origin}/openapi.json`)).json();
  return { ajv: new Ajv2020({ strict: false }).addSchema(document, 'api'), paths: document.paths };
}

/** Throws unless a response of Shareflow's is one that its OpenAPI document describes. */
export async function requireDocumented(method: string, url: URL, status: number, body: unknown) {
  const path = /^\/v2(?:\/[0-9a-f]{32})?(\/.+)/.exec(url.pathname)?.[1];
  if (!path) return;
  const { ajv, paths } = await (reference ??= load(url.origin).catch((error) => {
    reference = undefined;
    throw error;
  }));
  const verb = method.toLowerCase();
  const [template] = Object.keys(paths)
    .filter((one) => paths[one][verb] && new RegExp(`^${one.replace(/\{\w+\}/g, '[^/]+')}$`).test(path))
    .sort((a, b) => a.split('{').length - b.split('{').length);
  const described = status < 400 ? paths[template]?.[verb].responses[status] : { content: true };
  const what = `${method} ${path} answered ${status}`;
  if (!described || (body !== undefined && !described.content))
    throw new Error(`${what}, which the OpenAPI document lacks.`);
  if (body === undefined) return;
  const response =
    status < 400
      ? `paths/${encodeURIComponent(template.replaceAll('/', '~1'))}/${verb}/responses/${status}`
      : 'components/responses/refusal';
  const fits = ajv.getSchema(`api#/${response}/content/application~1json/schema`)!;
  if (!fits(body)) throw new Error(`${what}, unlike the OpenAPI document: ${JSON.stringify(fits.errors)}`);
}
