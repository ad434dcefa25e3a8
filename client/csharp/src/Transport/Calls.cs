using System;
using System.Threading.Tasks;
using Google.Protobuf;
using Slotstore.V1;

namespace Slotstore.Transport
{
    // The RPCs of one world, each with the fields that all requests share. Any thread may call it.
    internal sealed class Calls
    {
        private readonly CallQueue _queue;

        public Calls(Connection connection, string world, TimeSpan timeout)
        {
            (Connection, World, Timeout) = (connection, world, timeout);
            _queue = new CallQueue(this);
        }

        public Connection Connection { get; }

        public string World { get; }

        public TimeSpan Timeout { get; }

        public WorldMemory Memory { get; } = new WorldMemory();

        public Task<T> Commit<T>(CommitRequest request, Func<CommitResponse, T> read)
        {
            (request.World, request.RequestId) = (World, ByteString.CopyFrom(Guid.NewGuid().ToByteArray()));
            request.HistoryId = request.HistoryId != 0 ? request.HistoryId : Memory.HistoryId;
            return Exchange(new ExchangeRequest { Commit = request }, response => read(response.Commit));
        }

        public Task<T> Get<T>(GetRequest request, Func<GetResponse, T> read)
        {
            (request.World, request.HistoryId) = (World, Memory.HistoryId);
            return Exchange(new ExchangeRequest { Get = request }, response => read(response.Get));
        }

        public Task<T> Query<T>(QueryRequest request, Func<QueryResponse, T> read)
        {
            (request.World, request.HistoryId) = (World, Memory.HistoryId);
            return Exchange(new ExchangeRequest { Query = request }, response => read(response.Query));
        }

        // The rest do not wait behind the commits.
        public Task KeepAlive(ulong session, ulong historyId, TimeSpan timeout) =>
            Unary("KeepAlive", _ => new KeepAliveRequest { World = World, HistoryId = historyId, Session = session }, KeepAliveResponse.Parser, timeout);

        public Task<ListSessionsResponse> ListSessions() => Unary(
            "ListSessions", id => new ListSessionsRequest { World = World, HistoryId = id, MinRevision = MinRevision(id) }, ListSessionsResponse.Parser, Timeout);

        public Task<HistoryResponse> History(HistoryRequest request) => Unary(
            "History", id => new HistoryRequest(request) { World = World, HistoryId = id, MinRevision = MinRevision(id) }, HistoryResponse.Parser, Timeout);

        // A reconnection may lead to a replica, which then has to catch up with what the caller has seen. In a cluster, only
        // the primary answers a read that lacks this field. It is for the connection's loop.
        public ulong MinRevision(ulong historyId) => Connection.InCluster ? 0 : Memory.RevisionSeenIn(historyId);

        private Task<T> Exchange<T>(ExchangeRequest request, Func<ExchangeResponse, T> read) =>
            Connection.Loop.Run(async () => read(await _queue.Add(request)));

        // `request` makes each attempt's message from the history id.
        private Task<T> Unary<T>(string method, Func<ulong, IMessage> request, MessageParser<T> parser, TimeSpan timeout)
            where T : IMessage<T>
        {
            var historyId = Memory.HistoryId;
            return Connection.Loop.Run(() => Connection.Run(
                async socket => parser.ParseFrom((await socket.Start(method, request(historyId).ToByteString(), _ => { }).Done).Message), timeout));
        }
    }
}
