const PATIENCE_MS = 8000;

/** The server answered, but not with what was asked for. */
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Paths are relative, so that the page also works under a proxy's prefix. */
export async function getJson(path, parameters) {
  const query = new URLSearchParams(parameters);
  const response = await fetch(`${path}?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
  const content = await response.json();
  if (!response.ok) throw new Refusal(response.status, content.error);
  return content;
}
