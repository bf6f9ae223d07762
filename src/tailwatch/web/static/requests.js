const PATIENCE_MS = 8000;

/** `status` is the HTTP status, or 0 if no usable answer came. */
export class RequestFailure extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Paths are relative, so that the page also works under a proxy's prefix. */
export const getJson = (path, parameters) => request(`${path}?${new URLSearchParams(parameters)}`);

export const postJson = (path, content, token) =>
  request(path, {
    method: "POST",
    headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
    body: JSON.stringify(content),
  });

async function request(target, options) {
  const unanswered = () => Promise.reject(new RequestFailure(0, "No answer from Tailwatch."));
  const response = await fetch(target, {
    ...options,
    signal: AbortSignal.timeout(PATIENCE_MS),
  }).catch(unanswered);
  const content = await response.json().catch(unanswered);
  if (!response.ok) throw new RequestFailure(response.status, content.error);
  return content;
}

/** Asks a question again and again. Only the answer to the latest asking is shown. */
export class Poll {
  #turn = 0;
  #timer;

  constructor(restMs, ask, show, fail) {
    Object.assign(this, { restMs, ask, show, fail });
  }

  async now() {
    this.stop();
    const turn = this.#turn;
    const answer = await this.ask().catch((failure) => failure);
    if (turn !== this.#turn) return;
    this.#timer = setTimeout(() => this.now(), this.restMs);
    if (answer instanceof Error) this.fail(answer);
    else this.show(answer);
  }

  stop() {
    clearTimeout(this.#timer);
    this.#turn++;
  }
}
