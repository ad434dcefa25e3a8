using System;
using System.Collections.Generic;
using Slotstore.V1;

namespace Slotstore.Transport
{
    // What the server's answers have told of one world. Any thread may call it.
    internal sealed class WorldMemory
    {
        private readonly object _lock = new object();
        private readonly string?[] _poolNames = new string?[256]; // by id
        private ulong _historyId;
        private ulong _forgottenId; // which a mirror may have yet to come past
        private ulong _revision; // the highest that was seen under that history id

        // The first that was seen, which goes with every later call.
        public ulong HistoryId
        {
            get
            {
                lock (_lock)
                {
                    return _historyId;
                }
            }
        }

        public ulong RevisionSeenIn(ulong historyId)
        {
            lock (_lock)
            {
                return historyId == _historyId ? _revision : 0;
            }
        }

        public void Note(Header header, bool fromMirror = false)
        {
            lock (_lock)
            {
                if (header.Past is { FormerHistory: true } || (fromMirror && header.HistoryId == _forgottenId))
                {
                    return;
                }
                _historyId = _historyId != 0 ? _historyId : header.HistoryId;
                _revision = header.HistoryId == _historyId && header.Revision > _revision ? header.Revision : _revision;
            }
        }

        public void Forget()
        {
            lock (_lock)
            {
                (_forgottenId, _historyId, _revision) = (_historyId != 0 ? _historyId : _forgottenId, 0, 0);
                Array.Clear(_poolNames, 0, _poolNames.Length);
            }
        }

        // Whether the handle has the id that the pool had when it was last heard of.
        public bool IsOfPool(Handle handle, string pool)
        {
            lock (_lock)
            {
                return _poolNames[handle.PoolId] == pool;
            }
        }

        public void NotePool(uint id, string name)
        {
            lock (_lock)
            {
                _poolNames[id] = name;
            }
        }

        // Takes a fresh listing, and throws WRONG_POOL if it contradicts the caller. The server itself judges a handle whose
        // pool is gone or hidden.
        public void RequirePool(Handle handle, string pool, IEnumerable<V1.Pool> listed)
        {
            lock (_lock)
            {
                _poolNames[handle.PoolId] = pool;
                foreach (var each in listed)
                {
                    _poolNames[each.Id] = each.Name;
                }
                if (_poolNames[handle.PoolId] is { } actual && actual != pool)
                {
                    throw new StoreException("WRONG_POOL", $"object {handle} is in pool {Json.Quote(actual)}, not {Json.Quote(pool)}");
                }
            }
        }
    }
}
