import { Ajv2020 } from 'ajv/dist/2020.js';

/** Those of a real Manila, or of an earlier release. */
export const foreignOrigins = new Set<string>();

let reference: ReturnType<typeof load> | undefined;

async function load(origin: string) {
  const document: any = await (await fetch(`${origin}/openapi.json`)).json();
  const { paths } = document;
  // Fixed words come before variables, so that /shares/detail is not taken for /shares/{id}.
  const templates = Object.keys(paths)
    .sort((a, b) => a.split('{').length - b.split('{').length)
    .map((text) => ({ text, pattern: new RegExp(`^${text.replace(/\{\w+\}/g, '[^/]+')}$`) }));
  return {
    ajv: new Ajv2020({ strict: false, validateSchema: false, inlineRefs: false }).addSchema(document, 'api'),
    paths,
    templates,
  };
}

/** Throws unless a response of Shareflow's is one that its OpenAPI document describes. */
export async function requireDocumented(method: string, url: URL, status: number, body: unknown) {
  const path = /^\/v2(?:\/[0-9a-f]{32})?(\/.+)/.exec(url.pathname)?.[1];
  if (!path || foreignOrigins.has(url.origin)) return;
  const { ajv, paths, templates } = await (reference ??= load(url.origin).catch((error) => {
    reference = undefined;
    throw error;
  }));
  const verb = method.toLowerCase();
  const template = templates.find(({ text, pattern }) => paths[text][verb] && pattern.test(path))?.text ?? '';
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
