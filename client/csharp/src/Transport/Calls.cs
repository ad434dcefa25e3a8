using System;
using System.Threading;
using System.Threading.Tasks;
using Google.Protobuf;
using Slotstore.V1;

namespace Slotstore.Transport
{
    // The RPCs of one world, each with the fields that all requests share. Any thread may call it.
    internal sealed class Calls
    {
        private readonly CallQueue _queue;
        private long _historyId; // the first that was seen, which goes with every later call
        private long _forgottenId; // which a mirror may have yet to come past

        public Calls(Connection connection, string world, TimeSpan timeout)
        {
            (Connection, World, Timeout) = (connection, world, timeout);
            _queue = new CallQueue(connection, timeout);
        }

        public Connection Connection { get; }

        public string World { get; }

        public TimeSpan Timeout { get; }

        private ulong HistoryId => (ulong)Interlocked.Read(ref _historyId);

        public void NoteHistoryOfMirror(ulong id)
        {
            if ((long)id != Interlocked.Read(ref _forgottenId))
            {
                NoteHistory(id);
            }
        }

        public void ForgetHistory()
        {
            if (Interlocked.Exchange(ref _historyId, 0) is not 0 and var forgotten)
            {
                Interlocked.Exchange(ref _forgottenId, forgotten);
            }
        }

        public Task<T> Commit<T>(CommitRequest request, Func<CommitResponse, T> read)
        {
            (request.World, request.RequestId) = (World, ByteString.CopyFrom(Guid.NewGuid().ToByteArray()));
            request.HistoryId = request.HistoryId != 0 ? request.HistoryId : HistoryId;
            return Exchange(new ExchangeRequest { Commit = request }, response => read(response.Commit));
        }

        public Task<T> Get<T>(GetRequest request, Func<GetResponse, T> read)
        {
            (request.World, request.HistoryId) = (World, HistoryId);
            return Exchange(new ExchangeRequest { Get = request }, response => read(response.Get));
        }

        public Task<T> Query<T>(QueryRequest request, Func<QueryResponse, T> read)
        {
            (request.World, request.HistoryId) = (World, HistoryId);
            return Exchange(new ExchangeRequest { Query = request }, response => read(response.Query));
        }

        // It does not wait behind the commits.
        public Task KeepAlive(ulong session, ulong historyId, TimeSpan timeout) =>
            Unary("KeepAlive", new KeepAliveRequest { World = World, HistoryId = historyId, Session = session }, KeepAliveResponse.Parser, timeout);

        public Task<ListSessionsResponse> ListSessions() =>
            Unary("ListSessions", new ListSessionsRequest { World = World, HistoryId = HistoryId }, ListSessionsResponse.Parser, Timeout);

        private void NoteHistory(ulong id) => Interlocked.CompareExchange(ref _historyId, (long)id, 0);

        private Task<T> Exchange<T>(ExchangeRequest request, Func<ExchangeResponse, T> read) => Connection.Loop.Run(async () =>
        {
            var response = await _queue.Add(request);
            NoteHistory((response.Commit?.Header ?? response.Get?.Header ?? response.Query.Header).HistoryId);
            return read(response);
        });

        private Task<T> Unary<T>(string method, IMessage request, MessageParser<T> parser, TimeSpan timeout)
            where T : IMessage<T> => Connection.Loop.Run(() => Connection.Run(
                async socket => parser.ParseFrom((await socket.Start(method, request.ToByteString(), _ => { }).Done).Message), timeout));
    }
}
