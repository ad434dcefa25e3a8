using System;
using System.Collections.Generic;
using System.Globalization;
using System.Linq;
using System.Threading.Tasks;

namespace Slotstore.Transport
{
    // Keeps a socket signed in to the server that has the world, and retries what fails on the way. It lives on its loop.
    internal sealed class Connection : IDisposable
    {
        private const double FirstPauseMs = 25;
        private const double LongestPauseMs = 1000;
        private const double LongestRenewalMs = 3_600_000;
        private static readonly TimeSpan LoginTime = TimeSpan.FromSeconds(10);

        private readonly string _token;
        private readonly Func<Task<string>>? _login;
        private readonly Random _random = new Random();
        private readonly TaskCompletionSource<bool> _closed = EventLoop.Promise<bool>();
        private List<string> _urls; // the one in use is the first
        private string? _preferred; // where a server has said that the world is
        private Socket? _socket;
        private Task<Socket>? _ready;
        private double _pauseMs;
        private string? _unusedToken; // which no server has seen, so that an outage does not load the login
        private bool _hasSignedIn;
        private int _forbiddenSockets;

        public Connection(IEnumerable<string> urls, string token, Func<Task<string>>? login) => (_urls, _token, _login) = (urls.ToList(), token, login);

        public EventLoop Loop { get; } = new EventLoop();

        public string Player { get; private set; } = "";

        // As the latest sign-in has said.
        public bool InCluster { get; private set; }

        private static StoreException Closed => new StoreException("UNAVAILABLE", "the connection was closed");

        // Runs `attempt` until it succeeds, fails for good, or the time is up.
        public async Task<T> Run<T>(Func<Socket, Task<T>> attempt, TimeSpan timeout)
        {
            var start = EventLoop.Now;
            var progress = new Progress();
            var result = Retry(attempt, progress);
            if (await EventLoop.EndsWithin(result, timeout))
            {
                return await result;
            }
            progress.Abandoned = true;
            EventLoop.Ignore(result);
            // A network can fail without closing the socket. Behind an upload, though, a short silence says nothing.
            if (_socket is { IsUploading: false } && _socket.HeardAt < start)
            {
                _socket.Dispose();
            }
            var why = progress.LastError == null ? "" : $"; the last error was {progress.LastError.Message}";
            throw new StoreException("DEADLINE_EXCEEDED", $"no answer came within {timeout.TotalMilliseconds:F0} ms{why}");
        }

        // Throws if the connection closes meanwhile.
        public async Task Wait(double milliseconds)
        {
            if (await EventLoop.EndsWithin(_closed.Task, TimeSpan.FromMilliseconds(milliseconds)))
            {
                throw Closed;
            }
        }

        public void Dispose()
        {
            _closed.TrySetResult(true);
            _socket?.Close(Closed);
        }

        private async Task<T> Retry<T>(Func<Socket, Task<T>> attempt, Progress progress)
        {
            var replicasTried = 0;
            for (var pauseMs = FirstPauseMs; ; pauseMs = Math.Min(2 * pauseMs, LongestPauseMs))
            {
                Socket? socket = null;
                try
                {
                    if (_ready == null || _ready.IsFaulted || (_ready.IsCompleted && _socket?.Error != null))
                    {
                        _ready = Connect();
                    }
                    socket = await _ready;
                    var result = progress.Abandoned ? throw Closed : await attempt(socket);
                    _pauseMs = 0;
                    return result;
                }
                catch (StoreException error) when (!progress.Abandoned && !_closed.Task.IsCompleted)
                {
                    progress.LastError = error;
                    // Outside a cluster, a replica does not say where the primary is.
                    error.Details.TryGetValue("primary_url", out var primary);
                    var elsewhere = error.Reason == "NOT_PRIMARY" && (!string.IsNullOrEmpty(primary) || ++replicasTried < _urls.Count);
                    // A token that has got in before has expired, and the login may have another.
                    var expired = error.Reason == "UNAUTHENTICATED" && socket != null && _login != null;
                    if (!elsewhere && !expired && error.Reason is not ("UNAVAILABLE" or "RATE_LIMITED"))
                    {
                        throw;
                    }
                    if (elsewhere && socket?.Error == null)
                    {
                        _preferred = primary;
                    }
                    // It may be a replica that is behind, while the primary is well.
                    var tryAnother = error.Reason == "UNAVAILABLE" && !InCluster && _urls.Count > 1;
                    if (elsewhere || expired || tryAnother)
                    {
                        socket?.Dispose();
                    }
                    if (error.Details.TryGetValue("retry_after_ms", out var wait))
                    {
                        await Wait(double.Parse(wait, CultureInfo.InvariantCulture));
                    }
                    else if (socket is { Error: null })
                    {
                        await Wait(pauseMs * _random.NextDouble());
                    }
                }
            }
        }

        private async Task<Socket> Connect()
        {
            var hadSocket = _socket != null;
            _socket = null;
            await Wait(_pauseMs * _random.NextDouble());
            _pauseMs = Math.Min((2 * _pauseMs) + FirstPauseMs, LongestPauseMs);
            // Unless a server has named the primary, each gets its turn.
            if (!string.IsNullOrEmpty(_preferred))
            {
                _urls = _urls.Prepend(_preferred).Distinct().ToList();
            }
            else if (hadSocket)
            {
                _urls = _urls.Skip(1).Append(_urls[0]).ToList();
            }
            _preferred = null;
            var reusesToken = _unusedToken != null;
            var token = _unusedToken ?? await NextToken();
            _unusedToken = null;
            var socket = _socket = _closed.Task.IsCompleted ? throw Closed : new Socket(_urls[0]);
            try
            {
                _ = Renew(socket, await SignIn(socket, token));
                return socket;
            }
            catch (StoreException error) when (socket.WasForbidden && !_hasSignedIn && ++_forbiddenSockets >= _urls.Count)
            {
                // Later on, it may be one server of many, or a proxy's passing trouble.
                throw new StoreException("PERMISSION_DENIED", Socket.RefusalText(_urls[0], "status 403"), null, error.InnerException);
            }
            catch (StoreException error)
            {
                socket.Dispose();
                _unusedToken = error.Reason == "UNAVAILABLE" && _login != null ? token : null;
                if (reusesToken && error.Reason == "UNAUTHENTICATED")
                {
                    throw new StoreException("UNAVAILABLE", "the token has expired while no server answered");
                }
                throw;
            }
        }

        private async Task<string> NextToken()
        {
            if (_login == null)
            {
                return _token;
            }
            var token = Task.Run(_login);
            EventLoop.Ignore(token);
            await EventLoop.EndsWithin(Task.WhenAny(token, _closed.Task), LoginTime);
            try
            {
                return token.IsCompleted ? await token
                    : throw (_closed.Task.IsCompleted ? Closed : new StoreException("UNAVAILABLE", "the login has given no token"));
            }
            catch (Exception error)
            {
                throw StoreException.From(error, "UNAVAILABLE");
            }
        }

        // Returns the milliseconds that the token has left, or 0 if it does not expire.
        private async Task<double> SignIn(Socket socket, string token)
        {
            var signedIn = await socket.SignIn(token);
            (Player, InCluster, _hasSignedIn) = (signedIn.Player, signedIn.Servers.Count > 0, true);
            _urls = _urls.Union(signedIn.Servers).ToList();
            return signedIn.ExpiresInMs;
        }

        // If the login fails, it is asked again in half the time, until the server closes the socket.
        private async Task Renew(Socket socket, double leftMs)
        {
            while (_login != null && leftMs > 0 && socket.Error == null)
            {
                try
                {
                    await Wait(Math.Clamp(leftMs /= 2, 4 * FirstPauseMs, LongestRenewalMs));
                    leftMs = socket.Error == null ? await SignIn(socket, await NextToken()) : 0;
                }
                catch (StoreException)
                {
                    continue;
                }
            }
        }

        private sealed class Progress
        {
            public bool Abandoned { get; set; }

            public StoreException? LastError { get; set; }
        }
    }
}
