#include "slotstore/client/cli/io/memory_map.h"

#include <absl/strings/str_join.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::Printable;

std::string Address(const v1::MemoryMapEntry& entry) {
  return Concat("0x", absl::Hex(entry.address()));
}

}  // namespace

std::string MemoryMapAsJson(const v1::DescribeServerResponse& server) {
  std::vector<std::string> entries;
  for (const v1::MemoryMapEntry& entry : server.memory_map()) {
    entries.push_back(
        JsonObject()
            .Text("name", entry.name())
            .Raw("address", entry.address() == 0 ? "null" : Concat("\"", Address(entry), "\""))
            .Number("size_bytes", entry.size_bytes())
            .Text("lifetime", entry.lifetime())
            .str());
  }
  return Concat("[", absl::StrJoin(entries, ","), "]");
}

void PrintMemoryMap(Output& out, const v1::DescribeServerResponse& server) {
  if (server.memory_map().empty()) return;
  std::vector<std::vector<std::string>> rows = {{"SERVER MEMORY", "LIFETIME", "ADDRESS", "SIZE"}};
  for (const v1::MemoryMapEntry& entry : server.memory_map()) {
    rows.push_back({Printable(entry.name()), Printable(entry.lifetime()),
                    entry.address() == 0 ? "-" : Address(entry), HumanBytes(entry.size_bytes())});
  }
  out.Table(rows, /*text_columns=*/3);
}

}  // namespace slotstore::cli
