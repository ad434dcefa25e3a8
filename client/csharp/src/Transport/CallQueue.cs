using System;
using System.Collections.Generic;
using System.Linq;
using System.Threading.Tasks;
using Slotstore.V1;

namespace Slotstore.Transport
{
    // Keeps commits, and the reads between them, in the order in which they were made. It lives on the connection's loop.
    //
    // Each commit names its predecessor, so the server applies none out of turn. Only the oldest call is retried. The server
    // runs the commits behind one that it has refused for good. After any other failure of a commit, all are sent again.
    internal sealed class CallQueue
    {
        // The server keeps the order through retries only for so many commits without an answer.
        private const int WidestWindow = 64;
        private const int MostCalls = 65_536;

        private readonly Calls _calls;
        private readonly Queue<Entry> _entries = new Queue<Entry>();
        private Socket? _socket; // that they were sent on
        private int _window = WidestWindow; // how many may be under way; it starts again from 1 when all are sent again
        private TimeSpan _lastAnswer;

        public CallQueue(Calls calls) => _calls = calls;

        public Task<ExchangeResponse> Add(ExchangeRequest request)
        {
            if (_entries.Count >= MostCalls)
            {
                throw new StoreException("LIMIT_EXCEEDED", $"{MostCalls} calls are waiting for the server already");
            }
            var entry = new Entry(request);
            _entries.Enqueue(entry);
            SendMore();
            if (_entries.Count == 1)
            {
                _ = FinishAll();
            }
            return entry.Result.Task;
        }

        private async Task FinishAll()
        {
            for (; _entries.TryPeek(out var oldest); _entries.Dequeue())
            {
                try
                {
                    var response = await _calls.Connection.Run(socket => AwaitOldest(oldest, socket), TimeLeft(oldest));
                    var header = response.Commit?.Header ?? response.Get?.Header ?? response.Query.Header;
                    if ((oldest.Request.Get?.At ?? oldest.Request.Query?.At) != null && Moment.ErrorUnlessPast(header) is { } tooOld)
                    {
                        throw tooOld;
                    }
                    _calls.Memory.Note(header);
                    oldest.Result.SetResult(response);
                    _lastAnswer = EventLoop.Now;
                }
                catch (Exception thrown)
                {
                    var error = StoreException.From(thrown, "UNKNOWN");
                    _lastAnswer = error.MayHaveApplied ? _lastAnswer : EventLoop.Now;
                    // The server may give these for a retry before it has looked for the first attempt.
                    var early = error.Reason is "UNAUTHENTICATED" or "PERMISSION_DENIED" or "WORLD_NOT_FOUND" or "NOT_PRIMARY" or "LIMIT_EXCEEDED";
                    oldest.Result.SetException(oldest.InDoubt && early ? error.InDoubt() : error);
                }
            }
        }

        // A long queue does not time out while it moves.
        private TimeSpan TimeLeft(Entry oldest)
        {
            var left = _calls.Timeout - (EventLoop.Now - (oldest.Made > _lastAnswer ? oldest.Made : _lastAnswer));
            return left > TimeSpan.Zero
                ? left
                : throw new StoreException("DEADLINE_EXCEEDED", $"the calls before this one got no answer within {_calls.Timeout.TotalMilliseconds:F0} ms");
        }

        private async Task<ExchangeResponse> AwaitOldest(Entry oldest, Socket socket)
        {
            while (true)
            {
                if (_socket != socket)
                {
                    SendAllAgain(inDoubt: true);
                }
                _socket = socket;
                SendMore();
                try
                {
                    var response = await (oldest.Answer ?? throw socket.Error!);
                    Widen();
                    return response;
                }
                catch (StoreException error) when (!oldest.Result.Task.IsCompleted)
                {
                    var final = !error.MayHaveApplied && error.Reason is not ("OUT_OF_ORDER" or "RATE_LIMITED" or "NOT_PRIMARY");
                    if (final)
                    {
                        Widen();
                    }
                    else if (oldest.Request.Commit != null)
                    {
                        SendAllAgain(error.MayHaveApplied);
                        _window = 1;
                    }
                    oldest.Answer = null;
                    if (error.Reason != "OUT_OF_ORDER")
                    {
                        throw;
                    }
                }
            }
        }

        private void Widen() => _window = Math.Min(_window + 1, WidestWindow);

        private void SendMore()
        {
            if (_socket is not { Error: null })
            {
                return;
            }
            var after = Google.Protobuf.ByteString.Empty;
            foreach (var entry in _entries.Take(_window))
            {
                var commit = entry.Request.Commit;
                if (entry.Answer == null)
                {
                    if (entry.Request.Get is { } get)
                    {
                        get.MinRevision = _calls.MinRevision(get.HistoryId);
                    }
                    else if (entry.Request.Query is { } query)
                    {
                        query.MinRevision = _calls.MinRevision(query.HistoryId);
                    }
                    else if (commit != null)
                    {
                        commit.AfterRequestId = after;
                        commit.RetryAgeMs = entry.FirstSent is { } first ? (uint)(EventLoop.Now - first).TotalMilliseconds + 1 : 0;
                        entry.FirstSent ??= EventLoop.Now;
                    }
                    entry.Answer = _socket.Exchange.Call(entry.Request);
                }
                after = commit?.RequestId ?? after;
            }
        }

        // Nothing goes out until the oldest call's next attempt.
        private void SendAllAgain(bool inDoubt)
        {
            _socket = null;
            foreach (var entry in _entries.Take(WidestWindow).Where(entry => entry.Answer != null))
            {
                EventLoop.Ignore(entry.Answer!);
                entry.InDoubt |= inDoubt && entry.Request.Commit != null;
                entry.Answer = null;
            }
        }

        private sealed class Entry
        {
            public Entry(ExchangeRequest request) => Request = request;

            public ExchangeRequest Request { get; }

            public TaskCompletionSource<ExchangeResponse> Result { get; } = EventLoop.Promise<ExchangeResponse>();

            public TimeSpan Made { get; } = EventLoop.Now;

            public TimeSpan? FirstSent { get; set; }

            // Of the attempt that counts.
            public Task<ExchangeResponse>? Answer { get; set; }

            // An attempt may have been applied.
            public bool InDoubt { get; set; }
        }
    }
}
