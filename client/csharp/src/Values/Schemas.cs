using System.Collections.Generic;
using System.Linq;
using Google.Protobuf;
using Google.Protobuf.Reflection;

namespace Slotstore
{
    internal static class Schemas
    {
        // A pool of this message, whose schema is the message's file and all that the file imports.
        public static V1.Pool PoolOf(MessageDescriptor message)
        {
            var files = WithImports(message.File).Distinct().Select(file => FileDescriptorProto.Parser.ParseFrom(file.SerializedData));
            return new V1.Pool { Type = $"proto:{message.FullName}", Schema = new FileDescriptorSet { File = { files } }.ToByteString() };
        }

        private static IEnumerable<FileDescriptor> WithImports(FileDescriptor file) => file.Dependencies.SelectMany(WithImports).Append(file);
    }
}
