// The same scenarios for each client library. Usage: node conformance_test.mjs LIBRARY [PART OF A SCENARIO'S NAME]
import { test } from 'node:test';

import { ADMIN, SECRET, Server, file, freePort, link } from '../../web/harness.mjs';
import { Game, LIBRARIES } from './drivers.mjs';
import { FAULTS } from './faults.mjs';
import { FEATURES } from './features.mjs';
import { createPools } from './world.mjs';

/** What a scenario sets its scene with. All that it starts ends with the test. */
class Stage {
  constructor(t, library) {
    Object.assign(this, { t, library });
  }

  startServer(...flags) {
    const keys = ['--player-secret-file', file(this.t, SECRET), '--token-file', file(this.t, `admin ${ADMIN} admin\n`)];
    return Server.start(this.t, [...keys, ...(this.library.serverFlags ?? []), ...flags]);
  }

  addressOf(server) {
    return this.library.grpc ? server.grpc : server.url;
  }

  /** A game whose mirror is up to date. */
  async join(address, token = ADMIN) {
    const game = new Game(await this.library.start(this.t));
    await game.ask('connect', { address, token });
    await game.ask('select');
    await game.ask('sync');
    return game;
  }

  async serverAndGame(...flags) {
    const server = await this.startServer(...flags);
    createPools(this.t, server);
    return { server, game: await this.join(this.addressOf(server)) };
  }

  /** The same, with a network between them that can fail. */
  async behindLink() {
    const port = await freePort();
    const network = await link(this.t, port);
    const server = await this.startServer('--web-advertise', `http://127.0.0.1:${port}`);
    network.target = this.library.grpc ? Number(server.grpc.split(':')[1]) : server.port;
    createPools(this.t, server);
    return { server, network, game: await this.join(this.addressOf({ grpc: `127.0.0.1:${port}`, url: `http://127.0.0.1:${port}` })) };
  }
}

test(process.argv[2], async (suite) => {
  const library = await LIBRARIES[process.argv[2]](suite);
  for (const [name, scenario] of Object.entries({ ...FEATURES, ...FAULTS })) {
    if (name.includes(process.argv[3] ?? '')) await suite.test(name, (t) => scenario(new Stage(t, library)));
  }
});
