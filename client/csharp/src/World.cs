using System;
using System.Collections.Generic;
using System.Linq;
using System.Runtime.ExceptionServices;
using System.Text.RegularExpressions;
using System.Threading.Tasks;
using Newtonsoft.Json.Linq;
using Slotstore.Transport;

namespace Slotstore
{
    /// <summary>
    /// One world on a server. It reconnects, follows the world to other servers, and applies each write exactly once.
    /// You need not await one call before you make the next: writes apply in the order made, and a read sees those before it.
    /// Any thread may make calls, and each one that fails throws a <see cref="StoreException"/>.
    /// A read with <c>at</c> sees the world as it was then, and throws HISTORY_UNAVAILABLE beyond what the server keeps.
    /// </summary>
    public sealed class World : IDisposable
    {
        private const uint DefaultLeaseMs = 10_000; // the server's

        private readonly Calls _calls;
        private readonly OpenMirrors _mirrors;
        private readonly ulong _session;
        private readonly ulong _sessionHistoryId;

        private World(Calls calls, OpenMirrors mirrors, ulong session = 0, ulong sessionHistoryId = 0) =>
            (_calls, _mirrors, _session, _sessionHistoryId) = (calls, mirrors, session, sessionHistoryId);

        /// <summary>The id of the player who has signed in; empty for a token.</summary>
        public string Player => _calls.Connection.Player;

        /// <summary>Signs in at a server's web port, such as "wss://play.example.com". In a cluster any server will do.</summary>
        public static async Task<World> ConnectAsync(string url, ConnectOptions? options = null)
        {
            options ??= new ConnectOptions();
            var urls = options.OtherUrls.Prepend(url).ToList();
            if (urls.Find(each => !Regex.IsMatch(each, "^(http|ws)s?://.") || !Uri.TryCreate(each, UriKind.Absolute, out _)) is { } wrong)
            {
                throw new StoreException("INVALID_REQUEST", $"{Json.Quote(wrong)} is not a URL such as wss://play.example.com");
            }
            var timeout = options.Timeout == System.Threading.Timeout.InfiniteTimeSpan ? TimeSpan.MaxValue : options.Timeout;
            var connection = new Connection(urls, options.Token, options.Login);
            var world = new World(new Calls(connection, options.World, timeout), new OpenMirrors());
            try
            {
                return await connection.Loop.Run(() => connection.Run(_ => Task.FromResult(world), timeout)).ConfigureAwait(false);
            }
            catch (StoreException)
            {
                world.Dispose();
                throw;
            }
        }

        /// <summary>Creates the pool, or migrates it to this type by the names of its fields. Players cannot.</summary>
        public Task EnsurePoolAsync(Pool pool)
        {
            var description = pool.Describe();
            description.Name = pool.Name;
            return CommitAsync(new Batch { Operations = { new V1.Operation { MigratePool = new V1.MigratePool { Pool = description, Ensure = true } } } });
        }

        /// <summary>Applies all of the batch as one revision, or none of it.</summary>
        public Task<CommitResult> CommitAsync(Batch batch) => Commit(batch, result => result);

        /// <inheritdoc cref="Batch.Create"/>
        public Task<Handle<T>> CreateAsync<T>(Pool<T> pool, T value, CreateOptions? options = null) =>
            Commit(new Batch().Create(pool, value, options), result => result.Handles[0].As<T>());

        /// <inheritdoc cref="Batch.Update"/>
        public Task<CommitResult> UpdateAsync<T>(Pool<T> pool, Target<T> target, T value) => CommitAsync(new Batch().Update(pool, target, value));

        /// <inheritdoc cref="Batch.Patch"/>
        public Task<CommitResult> PatchAsync(Target target, JContainer patch) => CommitAsync(new Batch().Patch(target, patch));

        /// <inheritdoc cref="Batch.Add"/>
        public Task<Number> AddAsync(Target target, string path, Number amount, AddOptions? options = null) =>
            Commit(new Batch().Add(target, path, amount, options), result => result.Sums[0]);

        /// <inheritdoc cref="Batch.Destroy"/>
        public Task<CommitResult> DestroyAsync(Target target) => CommitAsync(new Batch().Destroy(target));

        /// <inheritdoc cref="Batch.Emit(string, string, uint, ulong)"/>
        public Task<CommitResult> EmitAsync(string topic, string text, uint zone = 0, ulong toSession = 0) =>
            CommitAsync(new Batch().Emit(topic, text, zone, toSession));

        /// <summary>Reads one object. Throws STALE_HANDLE or NAME_NOT_FOUND if there is none, and WRONG_POOL if it is in another pool.</summary>
        public async Task<StoredObject<T>> GetAsync<T>(Pool<T> pool, Target<T> target, Moment? at = null)
        {
            var request = new V1.GetRequest { Targets = target.Untyped.ToMessage(), IncludeNames = true, IncludeAttributes = true, IncludeFields = true };
            (request.At, request.ExpectedPool) = (at?.ToMessage(), pool.Name);
            var found = await _calls.Get(request, response => new V1.QueryResponse
            {
                Handles = { response.NamedHandles, request.Targets.Handles },
                Revisions = { response.Revisions },
                Values = response.Values,
                Names = { response.Names },
                Attributes = response.Attributes,
                Fields = { response.Fields },
            }).ConfigureAwait(false);
            return ObjectsIn(found, pool)[0];
        }

        /// <summary>Reads all that the query finds, in its order. Without <paramref name="at"/>, a large answer is gathered from several revisions.</summary>
        public async Task<IReadOnlyList<StoredObject<T>>> QueryAsync<T>(Pool<T> pool, Query? query = null, Moment? at = null)
        {
            var objects = new List<StoredObject<T>>();
            var request = RequestFor(pool, query, at);
            do
            {
                var page = await _calls.Query(request.Clone(), response => response).ConfigureAwait(false);
                objects.AddRange(ObjectsIn(page, pool));
                request.PageToken = page.NextPageToken;
                request.At = at == null ? null : new V1.Moment { Revision = page.Header.Revision };
            }
            while (!request.PageToken.IsEmpty);
            return objects;
        }

        /// <summary>Counts the objects that the query finds.</summary>
        public Task<ulong> CountAsync(Pool pool, Query? query = null, Moment? at = null) =>
            _calls.Query(new V1.QueryRequest { Query = (query ?? new Query()).ToMessage(pool), Count = true, At = at?.ToMessage() }, response => response.Count);

        /// <summary>
        /// Finds an object's place in the query's order, from 1, and reads it with so many objects on either side. The rank
        /// is 0 if the query does not find it.
        /// </summary>
        public async Task<(ulong Rank, ulong FirstRank, IReadOnlyList<StoredObject<T>> Objects)> RankAsync<T>(
            Pool<T> pool, Handle<T> handle, Query query, uint around = 0, Moment? at = null)
        {
            var request = RequestFor(pool, query, at);
            (request.RankOf, request.Around) = (handle.Untyped.Bits, around);
            var answer = await _calls.Query(request, response => response).ConfigureAwait(false);
            return (answer.Rank, answer.FirstRank, ObjectsIn(answer, pool));
        }

        /// <summary>Asks for the world's revision, now or at a time.</summary>
        public Task<ulong> RevisionAsync(Moment? at = null) => _calls.Get(new V1.GetRequest { At = at?.ToMessage() }, response => response.Header.Revision);

        /// <summary>
        /// Reads what became of an object, alive or not, oldest first. For a name, it follows whichever objects had that name. It
        /// starts at <paramref name="since"/>, or by default at the oldest revision that the server keeps.
        /// </summary>
        public async Task<IReadOnlyList<ObjectChange>> HistoryAsync(Target target, Moment? since = null)
        {
            var request = target.Name != null ? new V1.HistoryRequest { Name = target.Name } : new V1.HistoryRequest { Handle = target.Handle.Bits };
            (request.Since, request.Json, request.RecordJson) = (since?.ToMessage(), true, true);
            // This waits for the writes before it, and gives the listing an end in a busy world.
            var last = await RevisionAsync().ConfigureAwait(false);
            var changes = new List<ObjectChange>();
            while (true)
            {
                var page = await _calls.History(request).ConfigureAwait(false);
                changes.AddRange(page.Changes.Select(change => new ObjectChange(change)));
                if (!page.HasNextAfterRevision || page.NextAfterRevision >= last)
                {
                    return changes;
                }
                request.AfterRevision = page.NextAfterRevision;
            }
        }

        /// <summary>
        /// Opens a session, which outlasts its last renewal by <paramref name="timeToLive"/>, or by default 10 seconds. With a
        /// name, a session of that name that you have open already is resumed.
        /// </summary>
        public async Task<Session> OpenSessionAsync(string name = "", TimeSpan? timeToLive = null)
        {
            var wanted = new V1.Session { Name = name, TtlMs = (uint)Math.Clamp(timeToLive?.TotalMilliseconds ?? DefaultLeaseMs, 1, uint.MaxValue) };
            var operation = name.Length > 0 ? new V1.Operation { ResumeSession = wanted } : new V1.Operation { OpenSession = wanted };
            var opened = await _calls.Commit(new V1.CommitRequest { Operations = { operation } }, response => response).ConfigureAwait(false);
            var resumed = opened.ResumedSession != 0;
            var id = resumed ? opened.ResumedSession : opened.Header.Revision;
            // A session that is resumed keeps the lease that it had.
            var found = resumed ? (await _calls.ListSessions().ConfigureAwait(false)).Sessions.FirstOrDefault(each => each.Id == id) : null;
            var world = new World(_calls, _mirrors, id, opened.Header.HistoryId);
            return new Session(_calls, world, id, opened.Header.HistoryId, resumed, TimeSpan.FromMilliseconds((found ?? wanted).TtlMs));
        }

        /// <summary>Starts a live copy of several pools and queries, which change together.</summary>
        public Mirror Mirror(Selection selection, MirrorOptions? options = null) =>
            new Mirror(_calls, _mirrors, _session, selection, options ?? new MirrorOptions());

        /// <summary>Starts a mirror of one pool or one query, and returns its table. With a replay, it plays the past.</summary>
        public Table<T> Watch<T>(Pool<T> pool, Query? query = null, Replay? replay = null) =>
            Mirror(new Selection().Add(pool, query), new MirrorOptions { Replay = replay }).Table(pool);

        /// <summary>
        /// Polls all of its mirrors. Call it once a frame, on the thread that uses them. If one throws, the rest are still polled,
        /// and then this throws the first exception.
        /// </summary>
        public void Poll()
        {
            ExceptionDispatchInfo? first = null;
            foreach (var mirror in _mirrors.All)
            {
                try
                {
                    mirror.Poll();
                }
                catch (Exception error)
                {
                    first ??= ExceptionDispatchInfo.Capture(error);
                }
            }
            first?.Throw();
        }

        /// <summary>After HISTORY_CHANGED, every call fails until you have dropped your old handles and called this.</summary>
        public void ForgetHistory() => _calls.Memory.Forget();

        /// <summary>
        /// Closes the connection and the mirrors, and fails the calls that are under way. Its sessions lapse, unless you close
        /// them first.
        /// </summary>
        public void Dispose()
        {
            foreach (var mirror in _mirrors.All)
            {
                mirror.Dispose();
            }
            _calls.Connection.Loop.Post(_calls.Connection.Dispose);
        }

        private static V1.QueryRequest RequestFor(Pool pool, Query? query, Moment? at) => new V1.QueryRequest
        {
            Query = (query ?? new Query()).ToMessage(pool),
            At = at?.ToMessage(),
            IncludeNames = true,
            IncludeAttributes = true,
            IncludeFields = true,
        };

        private static StoredObject<T>[] ObjectsIn<T>(V1.QueryResponse page, Pool<T> pool)
        {
            var objects = new StoredObject<T>[page.Handles.Count];
            var decode = objects.Length > 0 ? pool.DecoderFor(page.Fields.FirstOrDefault()?.Fields ?? "") : null;
            var buffer = Array.Empty<byte>();
            var values = new ValueColumn(page.Values, ref buffer);
            try
            {
                for (var i = 0; i < objects.Length; i++)
                {
                    objects[i] = new StoredObject<T>(
                        new Handle(page.Handles[i]).As<T>(), decode!(values.Next()), Columns.At(page.Names, i) ?? "", page.Revisions[i], new Attributes(page.Attributes, i));
                }
            }
            catch (Exception error)
            {
                throw StoreException.From(error, "WRONG_TYPE");
            }
            return objects;
        }

        private Task<T> Commit<T>(Batch batch, Func<CommitResult, T> read) => _calls.Commit(
            new V1.CommitRequest { Operations = { batch.Operations }, Guards = { batch.Guards }, Session = _session, HistoryId = _sessionHistoryId },
            response => read(new CommitResult(response)));
    }
}
