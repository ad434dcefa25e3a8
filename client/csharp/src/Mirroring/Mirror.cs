using System;
using System.Collections.Generic;
using System.Threading.Tasks;
using Slotstore.Transport;
using Slotstore.V1;

namespace Slotstore
{
    /// <summary>
    /// A live copy of part of a world. It changes only when you poll it, and then by whole revisions. Its events and those of
    /// its tables are raised there too. One thread at a time may use it and its tables.
    /// </summary>
    public sealed class Mirror : IDisposable
    {
        private readonly Calls _calls;
        private readonly OpenMirrors _open;
        private readonly ulong _session;
        private readonly Feed _feed;
        private readonly List<Table> _tables = new List<Table>();
        private readonly Table?[] _byId = new Table?[256];
        private readonly Subscribers _onEvent = new Subscribers();
        private readonly bool _replaying;
        private List<WatchResponse> _messages = new List<WatchResponse>();
        private byte[] _buffer = Array.Empty<byte>();
        private ulong _historyId;
        private ulong _selectionId;
        private bool _polling;
        private bool _closed;

        internal Mirror(Calls calls, OpenMirrors open, ulong session, Selection selection, MirrorOptions options)
        {
            (_calls, _open, _session) = (calls, open, session);
            var request = new WatchRequest { World = calls.World, TickMs = (uint)options.Tick.TotalMilliseconds, AllowReplica = options.AllowReplica };
            (request.Replay, _replaying) = (options.Replay?.ToMessage(), options.Replay != null);
            _feed = new Feed(calls.Connection, request, RequestFor(selection));
            open.Add(this);
        }

        /// <summary>An event of one of its topics has come. It follows the changes of its revision.</summary>
        public event Action<StoreEvent>? EventReceived;

        /// <summary>There may have been events that the mirror did not get.</summary>
        public event Action? EventsMissed;

        /// <summary>The world may have lost writes, so all handles from before are void. All objects have left.</summary>
        public event Action? HistoryChanged;

        /// <summary>Its replay has reached the end. It keeps that revision, and still takes new selections.</summary>
        public event Action? ReplayEnded;

        /// <summary>The mirror has stopped for good, as when the caller has lost the right to watch. Without a handler, Poll throws.</summary>
        public event Action<StoreException>? Failed;

        /// <summary>Whether it has had its first snapshot.</summary>
        public bool IsReady => _historyId != 0;

        /// <summary>Whether it hears from the server. While it does not, it keeps what it has, and reconnects.</summary>
        public bool IsConnected => _feed.Connected;

        /// <summary>Whether its replay has reached the end.</summary>
        public bool HasReplayEnded { get; private set; }

        /// <summary>The revision that it shows.</summary>
        public ulong Revision { get; private set; }

        /// <summary>Why it has stopped, if it has.</summary>
        public StoreException? Error { get; private set; }

        internal Handlers Handlers { get; } = new Handlers();

        /// <summary>Returns its objects of one pool. The table stays the same through all selections and resyncs.</summary>
        public Table<T> Table<T>(Pool<T> pool) => TableOf(pool) as Table<T>
            ?? throw new StoreException("WRONG_TYPE", $"the mirror reads pool {Json.Quote(pool.Name)} as another type");

        /// <summary>Replaces the selection. Only the difference is sent.</summary>
        public void Select(Selection selection) => _feed.Select(RequestFor(selection));

        /// <summary>
        /// Applies what has arrived, and raises the events. Call it, or <see cref="World.Poll"/>, once a frame. If a handler
        /// throws, the rest still run, and then this throws the first exception.
        /// </summary>
        public void Poll()
        {
            if (_polling || _closed)
            {
                return;
            }
            _polling = true;
            try
            {
                var ending = _feed.Take(ref _messages);
                for (var i = 0; i < _messages.Count && !_closed; i++)
                {
                    i = _messages[i].Snapshot != null ? ApplySnapshot(i) : i;
                    ApplyChanges(_messages[i]);
                }
                FinishRevision();
                Error = _closed ? null : ending;
            }
            catch (Exception error)
            {
                Error = StoreException.From(error, "WRONG_TYPE");
            }
            _messages.Clear();
            _polling = false;
            if (Error != null)
            {
                Dispose();
                Handlers.Raise((Failed ?? throw Error).GetInvocationList(), Error);
            }
            Handlers.ThrowFirstException();
        }

        /// <summary>
        /// Polls until it has its latest selection at <paramref name="revision"/>, which by default is the world's present one,
        /// or for a replay whichever it has come to. It polls in the caller's synchronization context, which in Unity and Godot is
        /// the main thread. Without one, as in a console program, it polls on threads of the pool.
        /// </summary>
        public async Task SyncAsync(ulong? revision = null)
        {
            var wanted = revision != null || _replaying ? new Header { Revision = revision ?? 0 } : await _calls.Get(new GetRequest(), response => response.Header);
            for (var start = EventLoop.Now; ;)
            {
                Poll();
                if (_closed)
                {
                    throw Error ?? new StoreException("UNAVAILABLE", "the mirror was closed");
                }
                var sameHistory = IsReady && (wanted.HistoryId == 0 || wanted.HistoryId == _historyId);
                if (sameHistory && Revision >= wanted.Revision && _selectionId == _feed.SelectionId)
                {
                    return;
                }
                var left = _calls.Timeout - (EventLoop.Now - start);
                if (left <= TimeSpan.Zero)
                {
                    throw new StoreException("DEADLINE_EXCEEDED", $"the mirror has not reached revision {wanted.Revision}");
                }
                await EventLoop.EndsWithin(_feed.News(), left);
            }
        }

        /// <summary>Stops it. Its tables keep what they have.</summary>
        public void Dispose()
        {
            _closed = true;
            _feed.Close();
            _open.Remove(this);
        }

        private Table TableOf(Pool pool)
        {
            if (Named(pool.Name) is not { } table)
            {
                _tables.Add(table = pool.NewTable(this));
            }
            return table;
        }

        private Table? Named(string name) => _tables.Find(table => table.PoolName == name);

        private WatchRequest RequestFor(Selection selection)
        {
            selection.Pools.ForEach(pool => TableOf(pool));
            var request = selection.Request.Clone();
            request.Session = _session;
            return request;
        }

        // Returns the place of its last part.
        private int ApplySnapshot(int first)
        {
            var header = _messages[first].Header;
            if (IsReady && _historyId != header.HistoryId)
            {
                _tables.ForEach(table => table.Clear());
                _tables.ForEach(table => table.EndPredictions(null));
                FinishRevision();
                Handlers.Raise(HistoryChanged);
            }
            _historyId = header.HistoryId;
            _calls.Memory.Note(header, fromMirror: true);
            _tables.ForEach(table => table.BeginSnapshot());
            Array.Clear(_byId, 0, _byId.Length);
            var last = first;
            for (; ; last++)
            {
                foreach (var effect in (_messages[last].Snapshot.Content ?? new Change()).Effects)
                {
                    Apply(effect, header.Revision);
                }
                if (_messages[last].Snapshot.Last)
                {
                    break;
                }
            }
            _tables.ForEach(table => table.EndSnapshot());
            return last;
        }

        // From here on, the loops count, since enumerating a protobuf list allocates.
        private void ApplyChanges(WatchResponse response)
        {
            for (var i = 0; i < response.Changes.Count; i++)
            {
                Apply(response.Changes[i]);
            }
            _selectionId = response.SelectionId;
            if (response.Reselection != null)
            {
                Apply(response.Reselection);
            }
            Revision = response.Header.Revision;
            _calls.Memory.Note(response.Header, fromMirror: true);
            FinishRevision();
            if (response.EventsMissed)
            {
                Handlers.Raise(EventsMissed);
            }
            if (response.ReplayEnded && !HasReplayEnded)
            {
                HasReplayEnded = true;
                Handlers.Raise(ReplayEnded);
            }
        }

        private void Apply(Change change)
        {
            Revision = change.Revision;
            for (var i = 0; i < change.Effects.Count; i++)
            {
                Apply(change.Effects[i], change.Revision);
            }
            FinishRevision();
            for (var i = 0; i < change.Events.Count; i++)
            {
                Handlers.Raise(_onEvent.Of(EventReceived), new StoreEvent(change.Events[i]));
            }
        }

        private void Apply(Effect effect, ulong revision)
        {
            if ((effect.PoolCreated?.Pool ?? effect.PoolUpgraded) is { } described)
            {
                (_byId[described.Id] = Named(described.Name))?.SetFields(described.Fields);
            }
            else if ((effect.PoolCleared ?? effect.PoolDropped ?? effect.PoolLeft) is { } emptied)
            {
                _byId[emptied.Id]?.Clear();
                _byId[emptied.Id] = effect.PoolCleared != null ? _byId[emptied.Id] : null;
            }
            else if (effect.BytesChanged is { } changed)
            {
                _byId[changed.PoolId]?.ApplyRuns(effect, revision, new ValueColumn(changed.Runs, ref _buffer));
            }
            else
            {
                for (var objects = new EffectReader(effect, revision, ref _buffer); objects.MoveNext();)
                {
                    _byId[objects.Handle.PoolId]?.Apply(objects);
                }
            }
        }

        private void FinishRevision()
        {
            for (var i = 0; i < _tables.Count; i++)
            {
                _tables[i].EndPredictions(Revision);
            }
            for (var i = 0; i < _tables.Count; i++)
            {
                _tables[i].RaiseEvents();
            }
        }
    }
}
