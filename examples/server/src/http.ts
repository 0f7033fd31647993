import type { IncomingMessage } from 'node:http';

const MAX_BODY_BYTES = 100_000;

export class HttpError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export function found<Row>(row: Row | null, what: string): Row {
  if (row === null) throw new HttpError(404, `There is no such ${what}.`);
  return row;
}

/** The named fields of a JSON body, all of which are required. The database checks the values' types and rules. */
export async function readFields<Body>(request: IncomingMessage, ...names: (keyof Body & string)[]): Promise<Body> {
  const body = parseJson(await readText(request));
  const missing = names.filter((name) => body?.[name] === undefined);
  if (missing.length > 0) throw new HttpError(400, `Send JSON with ${missing.join(', ')}.`);
  return Object.fromEntries(names.map((name) => [name, body![name]])) as Body;
}

async function readText(request: IncomingMessage): Promise<string> {
  let [text, bytes] = ['', 0];
  for await (const chunk of request.setEncoding('utf8')) {
    bytes += Buffer.byteLength(chunk);
    if (bytes <= MAX_BODY_BYTES) text += chunk;
  }
  if (bytes > MAX_BODY_BYTES) throw new HttpError(413, `A body takes at most ${MAX_BODY_BYTES} bytes.`);
  return text;
}

function parseJson(text: string): Record<string, unknown> | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
