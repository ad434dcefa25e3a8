// A WebSocket that does only what a test tells it to, in either encoding.
import assert from 'node:assert/strict';
import { once } from 'node:events';

import { fromBinary, fromJson, toBinary, toJson } from '@bufbuild/protobuf';
import WebSocket from 'ws';

import { eventually } from './harness.mjs';

export class RawSocket {
  responses = []; // as JSON, whatever the encoding
  longest = 0;
  closed = null;
  #lastId = 0;
  #methods = new Map();
  #fragments = [];

  /** With a `registry` it speaks protobuf. Without a `bearer` it does not sign in. */
  static async open(t, server, bearer, { registry, ...options } = {}) {
    const socket = Object.assign(new RawSocket(), { registry });
    socket.ws = new WebSocket(`${server.url}/v1/socket`.replace('http', 'ws'), options);
    t.after(() => socket.ws.terminate());
    socket.ws.on('message', (data) => socket.#receive(data));
    socket.ws.on('close', (code, reason) => (socket.closed = { code, reason: String(reason) }));
    await once(socket.ws, 'open');
    socket.ws.on('error', () => {});
    if (bearer !== undefined) assert.equal((await socket.signIn(bearer)).error, undefined);
    return socket;
  }

  encode({ message, ...envelope }) {
    if (!this.registry) return JSON.stringify({ ...envelope, message });
    const type = this.registry.getMessage('slotstore.v1.SocketRequest');
    const request = fromJson(type, envelope);
    const input = this.#methodOf(envelope.id)?.input;
    if (message && input) request.message = toBinary(input, fromJson(input, message));
    return toBinary(type, request);
  }

  send(request) {
    this.ws.send(this.encode(request));
  }

  nextId(method) {
    this.#methods.set(++this.#lastId, method);
    return this.#lastId;
  }

  start(method, message = {}) {
    const id = this.nextId(method);
    this.send({ id, method, message });
    return id;
  }

  messages = (id) => this.responses.filter((each) => each.id === id && each.message).map((each) => each.message);
  end = (id) => eventually(() => this.responses.find((each) => (each.id ?? 0) === id && each.end), `call ${id} ends`);
  call = (method, message) => this.end(this.start(method, message));

  signIn(token) {
    const id = this.nextId();
    this.send({ id, signIn: { token } });
    return this.end(id);
  }

  /** The error with which the server has closed the socket. */
  async closingError() {
    await eventually(() => this.closed);
    return (await this.end(0)).error;
  }

  #methodOf(id) {
    return this.registry.getService('slotstore.v1.Store').methods.find(({ name }) => name === this.#methods.get(id));
  }

  #decode(data) {
    if (!this.registry) return JSON.parse(data);
    const type = this.registry.getMessage('slotstore.v1.SocketResponse');
    const decoded = fromBinary(type, data);
    const response = toJson(type, decoded);
    const output = this.#methodOf(decoded.id)?.output;
    if (decoded.message) response.message = toJson(output, fromBinary(output, decoded.message));
    return response;
  }

  #receive(data) {
    this.longest = Math.max(this.longest, data.length);
    const response = this.#decode(data);
    if (!response.fragment) return this.responses.push(response);
    this.#fragments.push(Buffer.from(response.fragment.data, 'base64'));
    if (response.fragment.last) this.responses.push(this.#decode(Buffer.concat(this.#fragments.splice(0))));
  }
}
