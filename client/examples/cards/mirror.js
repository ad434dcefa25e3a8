import { decodeColumn } from './connection.js';

/** What a player sees of some JSON pools, kept up to date from a watch with whole values. */
export class Mirror {
  /** By handle: `{ pool, value, player }`. A handle is a string, which a number would round. */
  objects = new Map();
  snapshots = 0;
  #pools = new Map();
  #arriving = null; // a snapshot, until its last part

  apply({ snapshot, changes = [], reselection }) {
    if (snapshot?.first) this.#arriving = new Map();
    if (snapshot) this.#applyChange(snapshot.content, this.#arriving);
    if (snapshot?.last) {
      this.objects = this.#arriving;
      this.snapshots += 1;
    }
    for (const change of [...changes, reselection]) this.#applyChange(change, this.objects);
  }

  #applyChange({ effects = [] } = {}, objects) {
    for (const effect of effects) {
      const { poolCreated, updated, attributesSet } = effect;
      if (poolCreated) this.#pools.set(poolCreated.pool.id, poolCreated.pool.name);

      const added = effect.created ?? effect.entered;
      decodeColumn(added?.values).forEach((value, i) => {
        const pool = this.#pools.get(Number(BigInt(added.handles[i]) >> 56n));
        objects.set(added.handles[i], { pool, value, player: added.attributes?.players?.[i] ?? '' });
      });
      decodeColumn(updated?.values).forEach((value, i) => {
        objects.get(updated.handles[i]).value = value;
      });
      attributesSet?.handles.forEach((handle, i) => {
        objects.get(handle).player = attributesSet.attributes?.players?.[i] ?? '';
      });

      for (const handle of (effect.destroyed ?? effect.left)?.handles ?? []) objects.delete(handle);
      const emptied = effect.poolCleared ?? effect.poolDropped ?? effect.poolLeft;
      for (const [handle, { pool }] of emptied ? objects : []) {
        if (pool === emptied.name) objects.delete(handle);
      }
    }
  }
}
