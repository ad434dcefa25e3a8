using System;
using System.IO;

namespace Slotstore.Tests
{
    // A temporary folder for a server's data.
    internal sealed class Folder : IDisposable
    {
        public string Path { get; } = Directory.CreateTempSubdirectory().FullName;

        public void Dispose() => Directory.Delete(Path, recursive: true);
    }
}
