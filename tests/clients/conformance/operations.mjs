// The operations of a batch, as the drivers take them.
export const unit = (hp, x = 0, kind = 0) => ({ x, hp, class: kind });
export const create = (pool, value, options) => ({ op: 'create', pool, value, ...options });
export const update = (pool, handle, value) => ({ op: 'update', pool, handle, value });
export const patch = (handle, value) => ({ op: 'patch', handle, value });
export const add = (handle, pointer, amount) => ({ op: 'add', handle, pointer, amount });
export const setZone = (handle, zone) => ({ op: 'setZone', handle, zone });
export const rename = (handle, name) => ({ op: 'rename', handle, name });
export const destroy = (handle) => ({ op: 'destroy', handle });
export const check = (handle, condition, params = {}) => ({ op: 'check', handle, condition, params });
export const ifRevision = (handle, revision) => ({ op: 'ifRevision', handle, revision });
export const emit = (text) => ({ op: 'emit', text });
export const reserveUnit = () => ({ op: 'reserveUnit' });
