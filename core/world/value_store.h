#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

#include <absl/status/status.h>

#include "slotstore/core/memory/compaction.h"
#include "slotstore/core/world/pool_type.h"

namespace slotstore::internal {

// Where fixed records live.
enum class RecordLayout {
  // In their cells while small, and on the heap beyond that, so that packing a page stays brief.
  kCompact,
  // Always at the start of their cells and aligned to 16, so that they can be read as structs.
  kInPlace,
};

// How one pool's values are kept: in the first cell_bytes() of each slot's cell, or behind them.
// Cells may be moved with memcpy. Destroying the store frees every value.
class ValueStore {
 public:
  static std::unique_ptr<ValueStore> For(const PoolType& type, RecordLayout layout);
  virtual ~ValueStore() = default;

  virtual size_t cell_bytes() const = 0;
  // Both leave the cell as it was if they refuse the value.
  virtual absl::Status Create(std::byte* cell, std::string_view value) = 0;
  virtual absl::Status Replace(std::byte* cell, std::string_view value) = 0;
  virtual void Destroy(std::byte* /*cell*/) {}
  virtual std::string_view View(const std::byte* cell) const = 0;
  virtual void AppendTo(const std::byte* cell, std::string& out) const = 0;
  // Starts loading what lies behind the cell.
  virtual void Prefetch(const std::byte* /*cell*/) const {}

  // Beyond the cells.
  virtual size_t memory_bytes() const { return 0; }
  virtual bool wasteful() const { return false; }
  // After BeginCompaction, pass every live cell to Relocate for as long as relocating() holds.
  virtual void BeginCompaction(Compaction /*level*/) {}
  virtual bool relocating() const { return false; }
  // Returns the bytes that it moved.
  virtual size_t Relocate(std::byte* /*cell*/) { return 0; }
};

}  // namespace slotstore::internal
