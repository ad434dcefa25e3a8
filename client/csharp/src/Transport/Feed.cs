using System;
using System.Collections.Generic;
using System.Linq;
using System.Threading;
using System.Threading.Tasks;
using Google.Protobuf;
using Slotstore.V1;

namespace Slotstore.Transport
{
    // A watch that outlives its sockets: it resumes where it was, and keeps its messages until they are taken. The game's
    // thread calls the public members, and the rest lives on the connection's loop.
    internal sealed class Feed
    {
        private const uint HeartbeatMs = 1000;

        // A game that is paused does not poll. Past this the watch pauses until it does.
        private const long MostWaitingBytes = 16 << 20;

        // About what a decoded message takes beside its content.
        private const long MessageOverheadBytes = 1024;
        private static readonly TimeSpan Silence = TimeSpan.FromMilliseconds(5 * HeartbeatMs);

        private readonly Connection _connection;
        private readonly WatchRequest _fixed; // what no new selection changes, and where to resume
        private readonly Queue<WatchRequest> _selections = new Queue<WatchRequest>(); // from the one that holds to the latest
        private readonly List<WatchResponse> _snapshot = new List<WatchResponse>(); // its parts so far
        private long _snapshotBytes;
        private SocketCall? _call;
        private StoreException? _refusal; // of what the server has sent
        private bool _stopping;
        private bool _closed;

        // These are shared with the game's thread.
        private readonly object _lock = new object();
        private List<WatchResponse> _waiting = new List<WatchResponse>();
        private long _waitingBytes;
        private bool _paused;
        private StoreException? _error;
        private TaskCompletionSource<bool>? _news;

        public Feed(Connection connection, WatchRequest options, WatchRequest selection)
        {
            (_connection, _fixed) = (connection, options);
            (_fixed.HeartbeatMs, _fixed.Encoding, _fixed.AcceptRenames) = (HeartbeatMs, WatchRequest.Types.Encoding.Deltas, true);
            _selections.Enqueue(selection);
            Start();
        }

        // Whether its present stream has brought a message.
        public bool Connected { get; private set; }

        // Of the latest selection.
        public ulong SelectionId { get; private set; }

        public void Select(WatchRequest selection)
        {
            selection.SelectionId = ++SelectionId;
            _connection.Loop.Post(() =>
            {
                _selections.Enqueue(selection);
                _call?.Send(selection.ToByteString());
            });
        }

        // Swaps an empty list for the messages since the last call, among which a snapshot is whole or missing. Returns why
        // the watch has ended for good, if it has.
        public StoreException? Take(ref List<WatchResponse> messages)
        {
            lock (_lock)
            {
                (messages, _waiting, _waitingBytes) = (_waiting, messages, 0);
                if (_paused)
                {
                    _paused = false;
                    Start();
                }
                return _error;
            }
        }

        // Completes when there may be something to take.
        public Task News()
        {
            lock (_lock)
            {
                return _waiting.Count > 0 || _paused || _error != null ? Task.CompletedTask : (_news ??= EventLoop.Promise<bool>()).Task;
            }
        }

        public void Close() => _connection.Loop.Post(() =>
        {
            _closed = true;
            Stop();
        });

        private void Start() => _connection.Loop.Post(() => _ = Run());

        private void Stop()
        {
            _stopping = true;
            _call?.Cancel();
        }

        private async Task Run()
        {
            _stopping = _closed;
            StoreException? ending = null;
            try
            {
                await _connection.Run(Follow, Timeout.InfiniteTimeSpan);
                ending = _refusal;
            }
            catch (Exception error)
            {
                ending = StoreException.From(error, "UNKNOWN");
            }
            lock (_lock)
            {
                (_error, _paused) = (ending, ending == null && !_closed);
                Announce();
            }
        }

        private async Task<bool> Follow(Socket socket)
        {
            if (_stopping)
            {
                return true;
            }
            // The server takes the first message's selection for the one that held where the watch resumes.
            var first = _fixed.Clone();
            first.MergeFrom(_selections.Peek());
            var call = _call = socket.Start("Watch", first.ToByteString(), Receive);
            if (_selections.Count > 1)
            {
                call.Send(_selections.Last().ToByteString());
            }
            try
            {
                // A network can fail without closing the socket, and then the heartbeats stop.
                for (var heardAt = socket.HeardAt; !await EventLoop.EndsWithin(call.Done, Silence); heardAt = socket.HeardAt)
                {
                    if (socket.HeardAt == heardAt)
                    {
                        socket.Dispose();
                    }
                }
                await call.Done;
            }
            catch (StoreException) when (_stopping)
            {
                // It was cancelled.
            }
            finally
            {
                (_call, Connected) = (null, false);
            }
            return true;
        }

        private void Receive(ByteString message)
        {
            var response = WatchResponse.Parser.ParseFrom(message);
            if (response.Header == null || _stopping)
            {
                return;
            }
            if (_fixed.Replay != null && (_refusal = Moment.ErrorUnlessPast(response.Header)) != null)
            {
                Stop();
                return;
            }
            Connected = true;
            if (response.Snapshot is null or { First: true })
            {
                _snapshot.Clear();
                _snapshotBytes = 0;
            }
            _snapshot.Add(response);
            _snapshotBytes += MessageOverheadBytes + message.Length;
            if (response.Snapshot is { Last: false })
            {
                return;
            }
            (_fixed.HistoryId, _fixed.AfterRevision, _fixed.ViewId) = (response.Header.HistoryId, response.Header.Revision, response.ViewId);
            // A replay that resumes would otherwise play on to the present of that day.
            if (response.ReplayEnded && _fixed.Replay != null)
            {
                _fixed.Replay.To = new V1.Moment { Revision = response.Header.Revision };
            }
            while (_selections.Peek().SelectionId < response.SelectionId)
            {
                _selections.Dequeue();
            }
            lock (_lock)
            {
                _waiting.AddRange(_snapshot);
                if ((_waitingBytes += _snapshotBytes) > MostWaitingBytes)
                {
                    Stop();
                }
                Announce();
            }
            _snapshot.Clear();
        }

        private void Announce()
        {
            _news?.SetResult(true);
            _news = null;
        }
    }
}
