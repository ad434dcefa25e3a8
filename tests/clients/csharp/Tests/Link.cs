using System;
using System.Collections.Concurrent;
using System.IO;
using System.Linq;
using System.Net;
using System.Net.Sockets;
using System.Threading;
using System.Threading.Tasks;

namespace Slotstore.Tests
{
    // A network in front of a server's port, which can be slow, freeze or be cut.
    internal sealed class Link : IDisposable
    {
        private readonly TcpListener _listener = new TcpListener(IPAddress.Loopback, 0);
        private readonly ConcurrentQueue<TcpClient> _ends = new ConcurrentQueue<TcpClient>();
        private volatile TaskCompletionSource _thawed = new TaskCompletionSource();
        private int _connections;
        private int _lastLost;
        private long _uploadedBytes;

        public Link()
        {
            _listener.Start();
            Address = _listener.LocalEndpoint.ToString();
            Thaw();
            _ = Task.Run(Accept);
        }

        public string Address { get; }

        public string Url => $"ws://{Address}";

        public int TargetPort { get; set; }

        // Towards the server; 0 is no limit.
        public int BytesPerSecond { get; set; }

        public int Connections => _connections;

        public long UploadedBytes => Interlocked.Read(ref _uploadedBytes);

        // Starts a server that accepts sockets through this link.
        public Server StartServer(params string[] flags)
        {
            var server = new Server(new[] { "--web-advertise", $"http://{Address}" }.Concat(flags).ToArray());
            TargetPort = server.WebPort;
            return server;
        }

        public void Freeze() => _thawed = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);

        public void Thaw() => _thawed.TrySetResult();

        // The connections that are open stay so, but carry nothing more. New ones work.
        public void LoseSilently() => _lastLost = _connections;

        public void Cut()
        {
            // Not those that are made meanwhile, as by a client that reconnects at once.
            for (var left = _ends.Count; left > 0 && _ends.TryDequeue(out var end); left--)
            {
                end.Dispose();
            }
        }

        public void Dispose()
        {
            _listener.Stop();
            Cut();
        }

        private async Task Accept()
        {
            while (true)
            {
                var client = await _listener.AcceptTcpClientAsync();
                var server = new TcpClient("127.0.0.1", TargetPort);
                client.NoDelay = server.NoDelay = true;
                // Once the ends can be cut, asking for their streams could throw.
                var (near, far) = (client.GetStream(), server.GetStream());
                _ends.Enqueue(client);
                _ends.Enqueue(server);
                var number = Interlocked.Increment(ref _connections);
                _ = Pump(near, far, number, upwards: true);
                _ = Pump(far, near, number, upwards: false);
            }
        }

        private async Task Pump(Stream source, Stream sink, int number, bool upwards)
        {
            using var closedAtTheEnd = sink;
            var buffer = new byte[1 << 14];
            while (await source.ReadAsync(buffer) is > 0 and var length)
            {
                Interlocked.Add(ref _uploadedBytes, upwards ? length : 0);
                await _thawed.Task;
                await Task.Delay(upwards && BytesPerSecond > 0 ? 1000 * length / BytesPerSecond : 0);
                await sink.WriteAsync(buffer.AsMemory(0, number > _lastLost ? length : 0));
            }
        }
    }
}
