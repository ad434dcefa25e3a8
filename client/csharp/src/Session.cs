using System;
using System.Threading.Tasks;
using Slotstore.Transport;

namespace Slotstore
{
    /// <summary>A lease that renews itself, and that can own objects.</summary>
    public sealed class Session
    {
        private readonly Calls _calls;
        private readonly ulong _historyId; // in any other, the id could be a stranger's
        private readonly TaskCompletionSource<StoreException> _ended = EventLoop.Promise<StoreException>();

        internal Session(Calls calls, World world, ulong id, ulong historyId, bool resumed, TimeSpan lease)
        {
            (_calls, World, Id, _historyId, Resumed) = (calls, world, id, historyId, resumed);
            calls.Connection.Loop.Post(() => _ = RenewEvery(lease / 4));
        }

        /// <summary>Its id, which is what an object's owner is.</summary>
        public ulong Id { get; }

        /// <summary>Whether it was open before.</summary>
        public bool Resumed { get; }

        /// <summary>The world, with each write made in this session, and each mirror getting its events.</summary>
        public World World { get; }

        /// <summary>Completes with the reason once the session has been closed or has lapsed.</summary>
        public Task<StoreException> Ended => _ended.Task;

        /// <summary>Ends it now. Its objects lose their owner, or are destroyed with it. If this fails, it is no longer renewed, and so lapses.</summary>
        public async Task CloseAsync()
        {
            try
            {
                var request = new V1.CommitRequest { HistoryId = _historyId, Operations = { new V1.Operation { CloseSession = Id } } };
                await _calls.Commit(request, _ => _ended.TrySetResult(new StoreException("SESSION_ENDED", "it was closed"))).ConfigureAwait(false);
            }
            catch (StoreException error)
            {
                _ended.TrySetResult(new StoreException("SESSION_ENDED", $"it was abandoned after {error.Message}"));
                throw;
            }
        }

        /// <summary>Stops renewing it, so that it lapses unless it is resumed.</summary>
        public void Abandon() => _ended.TrySetResult(new StoreException("SESSION_ENDED", "it was abandoned"));

        private async Task RenewEvery(TimeSpan interval)
        {
            while (!Ended.IsCompleted)
            {
                try
                {
                    await _calls.Connection.Wait(interval.TotalMilliseconds);
                    await (Ended.IsCompleted ? Ended : _calls.KeepAlive(Id, _historyId, 2 * interval));
                }
                catch (StoreException error)
                {
                    // Only the server knows whether the session has outlasted an outage, so this goes on asking.
                    if (error.Reason is not ("DEADLINE_EXCEEDED" or "STORAGE_FAILED"))
                    {
                        _ended.TrySetResult(error);
                    }
                }
            }
        }
    }
}
