using System;
using System.Collections.Generic;
using System.Threading.Tasks;
using Google.Protobuf;
using Slotstore.V1;

namespace Slotstore.Transport
{
    // A socket's one Exchange stream, which keeps calls in order and takes any size.
    internal sealed class ExchangeStream
    {
        // The server takes messages of up to 4 MiB.
        private const int LargestPieceBytes = 2 << 20;

        private readonly Socket _socket;
        private readonly Dictionary<ulong, TaskCompletionSource<ExchangeResponse>> _waiting = new Dictionary<ulong, TaskCompletionSource<ExchangeResponse>>();
        private SocketCall? _call;
        private ulong _lastId;

        public ExchangeStream(Socket socket) => _socket = socket;

        // Whether the stream is open with no call on it.
        public bool IsIdle => _call != null && _waiting.Count == 0;

        public Task<ExchangeResponse> Call(ExchangeRequest request)
        {
            var answer = EventLoop.Promise<ExchangeResponse>();
            _waiting.Add(request.Id = ++_lastId, answer);
            // Small pieces let the socket put its probes between them, but each would count against a player's rate limit.
            var pieceBytes = _socket.IsPlayer ? LargestPieceBytes : Socket.BytesBetweenProbes;
            if (request.CalculateSize() <= pieceBytes)
            {
                Send(request.ToByteString());
                return answer.Task;
            }
            var whole = request.ToByteArray();
            for (var at = 0; at < whole.Length; at += pieceBytes)
            {
                var data = ByteString.CopyFrom(whole, at, Math.Min(pieceBytes, whole.Length - at));
                Send(new ExchangeRequest { Fragment = new Fragment { Data = data, Last = at + data.Length == whole.Length } }.ToByteString());
            }
            return answer.Task;
        }

        private void Send(ByteString message)
        {
            if (_call != null)
            {
                _call.Send(message);
                return;
            }
            _call = _socket.Start("Exchange", message, Receive);
            _ = AwaitEnd(_call);
        }

        private void Receive(ByteString message)
        {
            var response = ExchangeResponse.Parser.ParseFrom(message);
            if (!_waiting.Remove(response.Id, out var answer))
            {
                return;
            }
            if (response.Error != null)
            {
                answer.SetException(StoreException.From(response.Error));
            }
            else
            {
                answer.SetResult(response);
            }
        }

        private async Task AwaitEnd(SocketCall call)
        {
            var ending = new StoreException("UNAVAILABLE", "the stream has ended");
            try
            {
                await call.Done;
            }
            catch (StoreException error)
            {
                ending = error;
            }
            _call = null;
            // An error of the whole stream does not say what became of each call on it.
            foreach (var answer in _waiting.Values)
            {
                answer.SetException(ending.InDoubt());
            }
            _waiting.Clear();
        }
    }
}
