using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Net.WebSockets;
using System.Threading;
using System.Threading.Tasks;
using Google.Protobuf;
using Slotstore.V1;

namespace Slotstore.Transport
{
    // One WebSocket, from its opening to its closing. docs/reference/web.md describes the protocol.
    //
    // A network can fail without closing the socket, and ClientWebSocket cannot ping. So this sends probes, which are calls of
    // a method that the server refuses at once: when calls wait in silence, and all along an upload, so that a slow one is
    // never silent.
    internal sealed class Socket : IDisposable
    {
        public const int BytesBetweenProbes = 32 << 10;

        private const int SilentSecondsBeforeProbe = 5;
        private const int SilentSecondsBeforeClosing = 10;
        private const int SlowestBytesPerSecond = 8 << 10;

        private readonly string _url;
        private readonly ClientWebSocket _socket = new ClientWebSocket();
        private readonly Dictionary<uint, SocketCall> _calls = new Dictionary<uint, SocketCall>();
        private readonly Queue<byte[]> _unsent = new Queue<byte[]>();
        private MemoryStream? _fragments;
        private uint _lastId;
        private int _bytesSinceProbe; // or since it last heard from the server
        private int _longestUnprobedBytes; // of this upload
        private Task? _uploadProbe; // the latest
        private bool _sending = true; // or still connecting

        public Socket(string url)
        {
            _url = url;
            Exchange = new ExchangeStream(this);
            _ = Listen();
            _ = CloseWhenSilent();
        }

        public ExchangeStream Exchange { get; }

        // Why it has closed.
        public StoreException? Error { get; private set; }

        // When its latest bytes came, by the loop's clock.
        public TimeSpan HeardAt { get; private set; }

        // Whether much of what it was given has yet to reach the server, so that an answer may be slow to come.
        public bool IsUploading => _uploadProbe is { IsCompleted: false };

        // Whether the server has answered its opening with status 403.
        public bool WasForbidden { get; private set; }

        public bool IsPlayer { get; private set; }

        public static string RefusalText(string url, string why) =>
            $"{url} has refused the socket ({why}); a server that is reached by another address than its --web-listen needs that as --web-advertise";

        public async Task<SignedIn> SignIn(string token)
        {
            var signedIn = (await Open(new SocketRequest { SignIn = new SignIn { Token = token } }, null).Done).SignedIn ?? new SignedIn();
            IsPlayer = signedIn.Player.Length > 0;
            return signedIn;
        }

        public SocketCall Start(string method, ByteString request, Action<ByteString> onMessage) =>
            Open(new SocketRequest { Method = method, Message = request }, onMessage);

        public void Send(SocketRequest request)
        {
            if (!_calls.ContainsKey(request.Id))
            {
                return;
            }
            var message = request.ToByteArray();
            _unsent.Enqueue(message);
            if ((_bytesSinceProbe += message.Length) >= BytesBetweenProbes)
            {
                _longestUnprobedBytes = Math.Max(_bytesSinceProbe, IsUploading ? _longestUnprobedBytes : 0);
                _uploadProbe = Probe();
            }
            if (!_sending)
            {
                _ = SendUnsent();
            }
        }

        public void Dispose() => Close(new StoreException("UNAVAILABLE", "the socket has closed"));

        public void Close(StoreException error)
        {
            if (Error != null)
            {
                return;
            }
            Error = error;
            _socket.Abort();
            _socket.Dispose();
            // An error of the whole socket does not say what became of each call on it.
            foreach (var call in _calls.Values.ToList())
            {
                call.Fail(error.InDoubt());
            }
            _calls.Clear();
        }

        private SocketCall Open(SocketRequest first, Action<ByteString>? onMessage)
        {
            var call = new SocketCall(this, first.Id = ++_lastId, onMessage);
            if (Error != null)
            {
                call.Fail(Error);
                return call;
            }
            _calls.Add(first.Id, call);
            Send(first);
            return call;
        }

        private Task<SocketResponse> Probe()
        {
            _bytesSinceProbe = 0;
            var answer = Open(new SocketRequest { Method = "Probe" }, null).Done;
            EventLoop.Ignore(answer);
            return answer;
        }

        // It counts seconds rather than reading the clock, so that a game that was suspended does not blame the server.
        private async Task CloseWhenSilent()
        {
            for (var silentSeconds = 0; Error == null;)
            {
                var heardAt = HeardAt;
                await Task.Delay(TimeSpan.FromSeconds(1));
                var waiting = _calls.Count > (Exchange.IsIdle ? 1 : 0);
                silentSeconds = waiting && HeardAt == heardAt ? silentSeconds + 1 : 0;
                if (silentSeconds == SilentSecondsBeforeProbe)
                {
                    _ = Probe();
                }
                else if (silentSeconds >= SilentSecondsBeforeClosing + (IsUploading ? _longestUnprobedBytes / SlowestBytesPerSecond : 0))
                {
                    Close(new StoreException("UNAVAILABLE", $"{_url} has been silent for {silentSeconds} seconds"));
                }
            }
        }

        private async Task Listen()
        {
            var opened = false;
            try
            {
                var address = new UriBuilder(_url.TrimEnd('/') + "/v1/socket");
                address.Scheme = address.Scheme.Replace("http", "ws");
                await _socket.ConnectAsync(address.Uri, CancellationToken.None);
                opened = true;
                _ = SendUnsent();
                // The server sends nothing longer.
                var buffer = new byte[1 << 16];
                for (var length = 0; Error == null;)
                {
                    var part = await _socket.ReceiveAsync(new ArraySegment<byte>(buffer, length, buffer.Length - length), CancellationToken.None);
                    (HeardAt, _bytesSinceProbe) = (EventLoop.Now, 0);
                    length += part.Count;
                    if (part.MessageType == WebSocketMessageType.Close || length == buffer.Length)
                    {
                        Close(part.CloseStatus == WebSocketCloseStatus.MessageTooBig
                            ? new StoreException("LIMIT_EXCEEDED", "a message was too large for the server")
                            : new StoreException("UNAVAILABLE", $"{_url} has closed the socket"));
                    }
                    else if (part.EndOfMessage && Error == null)
                    {
                        Receive(SocketResponse.Parser.ParseFrom(buffer, 0, length));
                        length = 0;
                    }
                }
            }
            catch (WebSocketException error) when (!opened && error.GetBaseException() is WebSocketException answer)
            {
                // .NET gives the status only in its message, and Mono does not give it at all.
                WasForbidden = answer.Message.Contains("'403'");
                Close(new StoreException("UNAVAILABLE", RefusalText(_url, answer.Message.TrimEnd('.')), null, error));
            }
            catch (Exception error)
            {
                Fail(error);
            }
        }

        private async Task SendUnsent()
        {
            _sending = true;
            try
            {
                while (Error == null && _unsent.TryDequeue(out var message))
                {
                    await _socket.SendAsync(new ArraySegment<byte>(message), WebSocketMessageType.Binary, true, CancellationToken.None);
                }
            }
            catch (Exception error)
            {
                Fail(error);
            }
            _sending = false;
        }

        private void Fail(Exception error) => Close(new StoreException(
            error is InvalidProtocolBufferException ? "UNKNOWN" : "UNAVAILABLE", $"the connection to {_url} failed: {error.GetBaseException().Message}", null, error));

        private void Receive(SocketResponse response)
        {
            if (response.Fragment is { } fragment)
            {
                var joined = _fragments ??= new MemoryStream();
                fragment.Data.WriteTo(joined);
                if (fragment.Last)
                {
                    _fragments = null;
                    Receive(SocketResponse.Parser.ParseFrom(joined.GetBuffer(), 0, (int)joined.Length));
                }
            }
            else if (response.Id == 0)
            {
                Close(StoreException.From(response.Error ?? new Error { Reason = "UNAVAILABLE" }));
            }
            else if (_calls.TryGetValue(response.Id, out var call))
            {
                call.Receive(response);
                if (response.End)
                {
                    _calls.Remove(response.Id);
                }
            }
        }
    }

    // One call on a socket.
    internal sealed class SocketCall
    {
        private readonly Socket _socket;
        private readonly uint _id;
        private readonly Action<ByteString>? _onMessage;
        private readonly TaskCompletionSource<SocketResponse> _done = EventLoop.Promise<SocketResponse>();

        public SocketCall(Socket socket, uint id, Action<ByteString>? onMessage) => (_socket, _id, _onMessage) = (socket, id, onMessage);

        // Its last response, or its error.
        public Task<SocketResponse> Done => _done.Task;

        public void Send(ByteString message) => _socket.Send(new SocketRequest { Id = _id, Message = message });

        public void Cancel() => _socket.Send(new SocketRequest { Id = _id, Cancel = true });

        public void Fail(StoreException error) => _done.TrySetException(error);

        public void Receive(SocketResponse response)
        {
            if (response.HasMessage)
            {
                _onMessage?.Invoke(response.Message);
            }
            if (response.Error != null)
            {
                Fail(StoreException.From(response.Error));
            }
            else if (response.End)
            {
                _done.TrySetResult(response);
            }
        }
    }
}
