#include "slotstore/core/world/read/digest.h"

#include <xxhash.h>

#include <array>

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/memory/checks.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/read/snapshot.h"

namespace slotstore::internal {

void Digest::Add(const v1::Change& part) {
  for (const v1::Effect& effect : part.effects()) {
    if (effect.has_pool_created()) {
      const v1::Pool& pool = effect.pool_created().pool();
      Add(Subject::kPool, pool.id(),
          Concat(pool.name(), "\n", pool.type(), "\n", pool.max_objects(), "\n", pool.on_destroy(),
                 "\n", absl::StrJoin(pool.ref_offsets(), ","), "\n", pool.schema()));
      if (pool.max_value_bytes() != 0)
        Add(Subject::kValueLimit, pool.id(), Concat(pool.max_value_bytes()));
    }
    const v1::ObjectsCreated& created = effect.created();
    ValueReader values(created.values());
    for (int i = 0; i < created.handles_size(); ++i) {
      Add(Subject::kValue, created.handles(i), values.Next());
      if (i < created.names_size() && !created.names(i).empty()) {
        Add(Subject::kName, created.handles(i), created.names(i));
      }
    }
  }
}

void Digest::Add(Subject subject, uint64_t key, std::string_view bytes) {
  // Hashing twice keeps the key from cancelling against short content, which a seed could do.
  const XXH128_hash_t content = XXH3_128bits(bytes.data(), bytes.size());
  const std::array<uint64_t, 4> words = {static_cast<uint64_t>(subject), key, content.low64,
                                         content.high64};
  const XXH128_hash_t hash = XXH3_128bits(words.data(), sizeof(words));
  low_ += hash.low64;
  high_ += hash.high64;
}

std::string Digest::ToString() const {
  const std::array<uint64_t, 2> sum = {low_, high_};
  const XXH128_hash_t hash = XXH3_128bits(sum.data(), sizeof(sum));
  return absl::StrFormat("%016x%016x", hash.high64, hash.low64);
}

std::string DigestOf(const World& world) {
  Digest digest;
  const absl::Status read = Snapshot(world, {.frozen = true}).ForEachPart([&](const auto& part) {
    digest.Add(part);
    return absl::OkStatus();
  });
  Require(read.ok(), "a snapshot fails although nothing was written");
  return digest.ToString();
}

}  // namespace slotstore::internal
