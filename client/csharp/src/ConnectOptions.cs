using System;
using System.Collections.Generic;
using System.Threading.Tasks;

namespace Slotstore
{
    /// <summary>What <see cref="World.ConnectAsync"/> needs beside the address.</summary>
    public sealed class ConnectOptions
    {
        /// <summary>The world's name.</summary>
        public string World { get; set; } = "default";

        /// <summary>A player's JWT or a token.</summary>
        public string Token { get; set; } = "";

        /// <summary>
        /// In place of <see cref="Token"/>: asks your login for a JWT. It is called again before that expires and at each
        /// reconnection, on a thread of the pool.
        /// </summary>
        public Func<Task<string>>? Login { get; set; }

        /// <summary>The addresses of more servers to try.</summary>
        public IList<string> OtherUrls { get; } = new List<string>();

        /// <summary>How long a call goes on, through reconnections and retries.</summary>
        public TimeSpan Timeout { get; set; } = TimeSpan.FromSeconds(30);
    }
}
