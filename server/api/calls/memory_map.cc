#include "slotstore/server/api/calls/memory_map.h"

#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/memory/memory_map.h"

namespace slotstore::internal {
namespace {

constexpr size_t kListedWorlds = 16;

// 0 if the system does not say.
size_t ResidentBytes() {
  size_t mapped_pages = 0;
  size_t resident_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages;
  return resident_pages * getpagesize();
}

MemoryMap MapWorlds(const std::vector<WorldPtr>& worlds) {
  std::vector<std::pair<size_t, const HostedWorld*>> sizes;
  sizes.reserve(worlds.size());
  for (const WorldPtr& world : worlds)
    sizes.emplace_back(world->summary().memory_bytes, world.get());
  std::ranges::sort(sizes, std::greater());

  MemoryMap map;
  for (const auto& [bytes, world] : sizes) {
    if (map.size() < kListedWorlds) {
      map.push_back({"world " + world->name(), world, 0, Lifetime::kUntilReleased});
    } else if (map.size() == kListedWorlds) {
      map.push_back({Concat("other worlds (", sizes.size() - kListedWorlds, ")"), nullptr, 0,
                     Lifetime::kUntilReleased});
    }
    map.back().bytes += bytes;
  }
  return map;
}

MemoryMap MapServer(Engine& engine, const std::vector<WorldPtr>& worlds) {
  MemoryMap map = MapWorlds(worlds);
  const Journal& journal = engine.journal();
  const Journal::Usage usage = journal.usage();
  map.push_back(
      {"unconfirmed writes", &journal, usage.unconfirmed_bytes, Lifetime::kUntilConsumed});
  map.push_back({"history", &journal, usage.history_bytes, Lifetime::kUntilEvicted});
  // A world counts its pages whole, touched or not, so the sum can exceed what is resident.
  size_t rest = ResidentBytes();
  for (const MemoryMapEntry& entry : map) rest -= std::min(rest, entry.bytes);
  map.push_back({"rest (code, stacks, gRPC, retry receipts)", nullptr, rest, Lifetime::kProcess});
  return map;
}

}  // namespace

void DescribeMemory(Engine& engine, const std::vector<WorldPtr>& worlds,
                    v1::DescribeServerResponse& response) {
  for (const MemoryMapEntry& entry : MapServer(engine, worlds)) {
    v1::MemoryMapEntry& described = *response.add_memory_map();
    described.set_name(entry.name);
    described.set_address(reinterpret_cast<uintptr_t>(entry.address));
    described.set_size_bytes(entry.bytes);
    described.set_lifetime(std::string(LifetimeName(entry.lifetime)));
  }
}

}  // namespace slotstore::internal
