const PATIENCE_MS = 8000;

/** `status` is the HTTP status, or 0 if no usable answer came. */
export class RequestFailure extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Paths are relative, so that the page also works under a proxy's prefix. */
export async function getJson(path, parameters) {
  const query = new URLSearchParams(parameters);
  const unanswered = () => Promise.reject(new RequestFailure(0, "No answer from Tailwatch."));
  const response = await fetch(`${path}?${query}`, {
    signal: AbortSignal.timeout(PATIENCE_MS),
  }).catch(unanswered);
  const content = await response.json().catch(unanswered);
  if (!response.ok) throw new RequestFailure(response.status, content.error);
  return content;
}
