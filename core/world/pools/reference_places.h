#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>

#include <absl/container/btree_map.h>

#include "slotstore/core/json/value.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/core/world/pools/links.h"

namespace slotstore::internal {

// Where the references lie in one pool's large documents, so that clearing one of them does not
// cost the whole document. It is a cache: a document is searched when it first loses a reference,
// and what was found is checked before each use, so writes need not keep it up to date.
class ReferencePlaces {
 public:
  // A JSON Patch that clears every reference to `targets` in the document at `index`, whose text is
  // `text_bytes` long. Nothing if writing the whole document is the better way.
  std::optional<std::string> ClearingPatch(uint32_t index, json::View document, size_t text_bytes,
                                           const Links& links, std::span<const AnyHandle> targets);
  void Forget(uint32_t index) {
    if (!pointers_.empty()) Erase(index);
  }
  size_t memory_bytes() const { return memory_bytes_; }

 private:
  // By index and target: the JSON Pointer of each object that has the handle.
  using Pointers = absl::btree_multimap<std::pair<uint32_t, uint64_t>, std::string>;

  bool IsCurrent(uint32_t index, json::View document, const Links& links, AnyHandle target) const;
  // Returns false, and keeps nothing, if the pointers would be far larger than the document.
  bool Search(uint32_t index, json::View document, size_t text_bytes);
  void Erase(uint32_t index);
  void Erase(Pointers::iterator first, Pointers::iterator last);

  Pointers pointers_;
  size_t memory_bytes_ = 0;
};

}  // namespace slotstore::internal
