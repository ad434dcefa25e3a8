#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/json/patch.h"
#include "slotstore/core/json/store.h"
#include "slotstore/core/memory/compaction.h"
#include "slotstore/core/world/schema/pool_type.h"

namespace slotstore::internal {

// Whose copy of a world this is.
enum class CopyKind {
  // It checks values and indexes references. Large fixed records go on the heap, so that packing a
  // page stays brief.
  kServer,
  // It trusts its server. Fixed records lie at the start of their cells, aligned to 16, so that
  // they can be read as structs.
  kMirror,
};

// Values that writes have displaced, oldest first.
struct SavedValues {
  // A document is kept as it is rather than as text, since earlier patches' undo records point into
  // it.
  struct Document {
    std::shared_ptr<json::Store> store;  // outlives the two below
    json::Value value;
    size_t text_bytes = 0;
    json::Undo edit;  // if it was patched in place
  };

  std::string bytes;
  std::vector<Document> documents;
};

// How one pool's values are kept: in the first cell_bytes() of each slot's cell, or behind them.
// Cells may be moved with memcpy. Destroying the store frees every value.
class ValueStore {
 public:
  // `type` outlives the store. Its schema may change.
  static std::unique_ptr<ValueStore> For(const PoolType& type, CopyKind copy_kind);
  virtual ~ValueStore() = default;

  virtual size_t cell_bytes() const = 0;
  // Fills a cell, or if it is `occupied` replaces its value, and adds the value's references to
  // `found`. If the value is refused, the cell is as it was.
  virtual absl::Status Write(std::byte* cell, bool occupied, std::string_view value,
                             References& found) = 0;
  virtual void Destroy(std::byte* /*cell*/) {}
  // The value where it lies. A document has no such form, and gives nothing.
  virtual std::string_view View(const std::byte* cell) const = 0;
  // Whether that is always at the start of the cell itself.
  virtual bool lies_in_cells() const { return false; }
  virtual void AppendTo(const std::byte* cell, std::string& out) const { out += View(cell); }
  // Starts loading what lies behind these cells.
  virtual void Prefetch(std::span<const std::byte* const> /*cells*/) const {}

  virtual void Save(const std::byte* cell, SavedValues& saved) const {
    AppendTo(cell, saved.bytes);
  }
  // Takes the newest saved value back into the cell. `bytes` is what Save added to saved.bytes.
  virtual void Restore(std::byte* cell, bool occupied, std::string_view bytes, SavedValues& saved,
                       References& found);

  // Beyond the cells.
  virtual size_t memory_bytes() const { return 0; }
  virtual bool wasteful() const { return false; }
  // After BeginCompaction, pass every live cell to Relocate for as long as relocating() holds, and
  // call CompactStep until it returns false.
  virtual void BeginCompaction(Compaction /*level*/) {}
  virtual bool relocating() const { return false; }
  // Returns the bytes that it moved.
  virtual size_t Relocate(std::byte* /*cell*/) { return 0; }
  virtual bool CompactStep() { return false; }
};

}  // namespace slotstore::internal
