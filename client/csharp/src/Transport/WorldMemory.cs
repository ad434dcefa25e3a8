using Slotstore.V1;

namespace Slotstore.Transport
{
    // What the server's answers have told of one world. Any thread may call it.
    internal sealed class WorldMemory
    {
        private readonly object _lock = new object();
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
            }
        }
    }
}
