// The socket to the server. `serving/wire.py` describes its messages.

function unpack(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const header = new TextDecoder().decode(new Uint8Array(buffer, 4, length));
  return JSON.parse(header, (_, value) => {
    if (!Array.isArray(value?.$)) return value;
    const [bytes, offset, count] = value.$;
    return new (bytes === 4 ? Float32Array : Float64Array)(buffer, 4 + length + offset, count);
  });
}

/**
 * `onGreeting` gets `lane(name, status)`, which makes a function `ask(request, arguments)`. That
 * shows progress in the status and resolves to the answer. After the end, nothing resolves.
 */
export function connect({ onGreeting, onEnd }) {
  const socket = new WebSocket(new URL("socket", location.href).href.replace("http", "ws"));
  const waiting = new Map();
  let count = 0;

  const lane = (name, status) => (request, given) =>
    new Promise((resolve, reject) => {
      if (socket.readyState !== WebSocket.OPEN) return;
      count += 1;
      waiting.set(count, { resolve, reject, status });
      socket.send(JSON.stringify({ id: count, lane: name, do: request, with: given }));
    });

  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data }) => {
    const { greeting, id, progress, error, answer } = unpack(data);
    if (greeting) return onGreeting(greeting, lane);
    const { resolve, reject, status } = waiting.get(id);
    status.wait(progress);
    if (progress) return;
    waiting.delete(id);
    if (error === undefined) resolve(answer);
    else reject(new Error(error));
  };
  socket.onclose = () => {
    for (const { status } of waiting.values()) status.wait(null);
    onEnd();
  };
}

/** Does one task at a time, and of those that wait under one key, only the latest. */
export class Turns {
  #waiting = new Map();
  #running = null;

  add(key, task) {
    this.#waiting.delete(key);
    this.#waiting.set(key, task);
    this.#running ??= this.#run();
    return this.#running;
  }

  has(key) {
    return this.#waiting.has(key);
  }

  async #run() {
    try {
      for (const [key, task] of this.#waiting) {
        this.#waiting.delete(key);
        await task();
      }
    } finally {
      this.#running = null;
    }
  }
}
