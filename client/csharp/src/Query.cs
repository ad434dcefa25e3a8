using System.Collections.Generic;
using System.Linq;
using Newtonsoft.Json.Linq;

namespace Slotstore
{
    /// <summary>Which objects of a pool are wanted. With nothing set, all are.</summary>
    public sealed class Query
    {
        /// <summary>A condition, such as "hp &lt; params.least". Put what players type in <see cref="Params"/>, never in here.</summary>
        public string Where { get; set; } = "";

        /// <summary>What <c>params</c> stands for in the condition. A handle goes in as its text.</summary>
        public JObject Params { get; set; } = new JObject();

        /// <summary>Fields to sort by. A "-" before one sorts from the highest down.</summary>
        public IList<string> OrderBy { get; } = new List<string>();

        /// <summary>Only the first so many. 0 is no limit.</summary>
        public uint Limit { get; set; }

        /// <summary>Only the objects within this distance of <see cref="Near"/> or <see cref="NearPoint"/>.</summary>
        public double? Within { get; set; }

        /// <summary>The object at the center, which a live query follows as it moves.</summary>
        public Handle Near { get; set; }

        /// <summary>The point at the center.</summary>
        public IList<double> NearPoint { get; } = new List<double>();

        /// <summary>In a live query, an object that has entered leaves only once it is this much further away.</summary>
        public double Margin { get; set; }

        /// <summary>The fields of a position, if the pool has no spatial index.</summary>
        public IList<string> On { get; } = new List<string>();

        internal V1.Query ToMessage(Pool pool) => new V1.Query
        {
            Pool = pool.Name,
            Where = Where,
            Params = Params.Count > 0 ? Json.Text(Params) : "",
            OrderBy = { OrderBy.Select(field => new V1.OrderField { Field = field.TrimStart('-'), Descending = field.StartsWith('-') }) },
            Limit = Limit,
            Near = Within == null && Near.IsNull && NearPoint.Count == 0
                ? null
                : new V1.Near { Handle = Near.Bits, Point = { NearPoint }, Within = Within ?? 0, Margin = Margin, Fields = { On } },
        };
    }
}
