using System;
using System.Diagnostics;
using System.IO;
using System.Linq;
using Xunit;

namespace Slotstore.Tests
{
    // A real slotstored, from the folder BIN_DIR.
    internal sealed class Server : IDisposable
    {
        private readonly Process _process;
        private readonly string _grpc;

        public Server(params string[] flags)
        {
            _process = Start("slotstored", new[] { "--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0", "--web-listen", "127.0.0.1:0", "--log-level", "error" }.Concat(flags).ToArray());
            var ready = _process.StandardOutput.ReadLine().Split(' ', '=');
            (_grpc, Url) = (ready[2], $"ws://{ready[6]}");
        }

        public string Url { get; }

        public int WebPort => new Uri(Url).Port;

        public int GrpcPort => int.Parse(_grpc.Split(':')[1]);

        public string Ctl(params string[] words)
        {
            using var slotctl = Start("slotctl", words.Prepend($"--server={_grpc}").ToArray());
            var output = slotctl.StandardOutput.ReadToEnd();
            slotctl.WaitForExit();
            Assert.Equal(0, slotctl.ExitCode);
            return output.TrimEnd();
        }

        public void Dispose()
        {
            _process.Kill();
            _process.WaitForExit();
        }

        private static Process Start(string program, string[] words) =>
            Process.Start(new ProcessStartInfo(Path.Join(Environment.GetEnvironmentVariable("BIN_DIR"), program), words) { RedirectStandardOutput = true });
    }
}
