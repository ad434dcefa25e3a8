#include "slotstore/core/world/pools/value_store.h"

#include <cstdlib>
#include <cstring>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/memory/size_class_heap.h"
#include "slotstore/core/platform/compiler.h"
#include "slotstore/core/pool/slot_table.h"
#include "slotstore/core/world/pools/document_store.h"

namespace slotstore::internal {
namespace {

constexpr size_t kLargestCompactRecord = 256;

// What the two stores of plain bytes ask of a value.
absl::Status Inspect(const PoolType& type, CopyKind copy_kind, std::string_view value,
                     References& found) {
  if (type.record_bytes != 0 && value.size() != type.record_bytes) {
    return Error(Reason::kInvalidValue, "the value is ", value.size(),
                 " bytes long, but a fixed:", type.record_bytes, " pool takes exactly ",
                 type.record_bytes);
  }
  if (value.size() > type.max_value_bytes) return type.CheckSize(value.size());
  if (copy_kind == CopyKind::kMirror) return absl::OkStatus();
  for (const uint32_t offset : type.ref_offsets) {
    const AnyHandle target = HandleAtOffset(value, offset);
    if (!target) continue;
    if (absl::Status status = CheckWellFormed(target); !status.ok())
      return WithContext(status, Concat("at offset ", offset));
    found.push_back({target, type.on_destroy});
  }
  return type.schema ? type.schema->Inspect(value, type.on_destroy, found) : absl::OkStatus();
}

class RecordStore final : public ValueStore {
 public:
  RecordStore(const PoolType& type, CopyKind copy_kind) : type_(type), copy_kind_(copy_kind) {}

  size_t cell_bytes() const override { return type_.record_bytes; }
  absl::Status Write(std::byte* cell, bool /*occupied*/, std::string_view value,
                     References& found) override {
    SLOTSTORE_RETURN_IF_ERROR(Inspect(type_, copy_kind_, value, found));
    std::memcpy(cell, value.data(), value.size());
    return absl::OkStatus();
  }
  std::string_view View(const std::byte* cell) const override {
    return {reinterpret_cast<const char*>(cell), type_.record_bytes};
  }
  bool lies_in_cells() const override { return true; }

 private:
  const PoolType& type_;
  CopyKind copy_kind_;
};

// A heap value in the eight bytes of its cell: the block's address and the value's length. A length
// that does not fit goes in a header inside the block.
class Blob {
 public:
  static size_t BlockBytesFor(size_t length) { return length + HeaderBytesFor(length); }

  explicit Blob(const std::byte* cell) { std::memcpy(&bits_, cell, sizeof(bits_)); }
  Blob(void* block, size_t length)
      : bits_(reinterpret_cast<uintptr_t>(block) << 16 | std::min(length, kLengthInHeader)) {
    if (this->block() != block) std::abort();  // addresses beyond 48 bits
    if (length >= kLengthInHeader) std::memcpy(block, &length, sizeof(length));
  }
  void StoreIn(std::byte* cell) const { std::memcpy(cell, &bits_, sizeof(bits_)); }

  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  char* block() const { return reinterpret_cast<char*>(bits_ >> 16); }
  char* data() const { return block() + HeaderBytesFor(bits_ & kLengthInHeader); }
  size_t length() const {
    size_t length = bits_ & kLengthInHeader;
    if (length == kLengthInHeader) std::memcpy(&length, block(), sizeof(length));
    return length;
  }
  size_t block_bytes() const { return BlockBytesFor(length()); }

 private:
  static constexpr size_t kLengthInHeader = 0xFFFF;
  static size_t HeaderBytesFor(size_t length) { return length >= kLengthInHeader ? 16 : 0; }

  uint64_t bits_;
};

class BlobStore final : public ValueStore {
 public:
  BlobStore(const PoolType& type, CopyKind copy_kind) : type_(type), copy_kind_(copy_kind) {}

  size_t cell_bytes() const override { return sizeof(Blob); }

  absl::Status Write(std::byte* cell, bool occupied, std::string_view value,
                     References& found) override {
    SLOTSTORE_RETURN_IF_ERROR(Inspect(type_, copy_kind_, value, found));
    const bool in_place = occupied && Blob(cell).length() == value.size();
    if (occupied && !in_place) Destroy(cell);
    Fill(cell, in_place ? Blob(cell).block() : Allocate(value), value);
    return absl::OkStatus();
  }

  void Destroy(std::byte* cell) override {
    const Blob blob(cell);
    if (blob.block() != nullptr) heap_.Free(blob.block(), blob.block_bytes());
  }

  std::string_view View(const std::byte* cell) const override {
    const Blob blob(cell);
    return {blob.data(), blob.length()};
  }

  void Prefetch(std::span<const std::byte* const> cells) const override {
    for (const std::byte* cell : cells) PrefetchForRead(Blob(cell).block());
  }

  size_t memory_bytes() const override { return heap_.memory_bytes(); }
  bool wasteful() const override {
    return WorthCompacting(heap_.used_bytes(), heap_.memory_bytes(), Compaction::kWasteful);
  }
  void BeginCompaction(Compaction level) override { heap_.BeginEvacuation(level); }
  bool relocating() const override { return heap_.evacuating(); }

  size_t Relocate(std::byte* cell) override {
    const Blob blob(cell);
    if (blob.block() == nullptr) return 0;
    const size_t length = blob.length();
    void* moved = heap_.Relocate(blob.block(), blob.block_bytes());
    if (moved == blob.block()) return 0;
    Blob(moved, length).StoreIn(cell);
    return length;
  }

 private:
  void* Allocate(std::string_view value) {
    return value.empty() ? nullptr : heap_.Allocate(Blob::BlockBytesFor(value.size()));
  }

  static void Fill(std::byte* cell, void* block, std::string_view value) {
    const Blob blob(block, value.size());
    if (block != nullptr) std::memcpy(blob.data(), value.data(), value.size());
    blob.StoreIn(cell);
  }

  const PoolType& type_;
  CopyKind copy_kind_;
  SizeClassHeap heap_;
};

}  // namespace

std::unique_ptr<ValueStore> ValueStore::For(const PoolType& type, CopyKind copy_kind) {
  if (type.kind == PoolType::Kind::kJson)
    return std::make_unique<DocumentStore>(type.on_destroy, copy_kind);
  if (type.kind == PoolType::Kind::kFixed &&
      (copy_kind == CopyKind::kMirror || type.record_bytes <= kLargestCompactRecord)) {
    return std::make_unique<RecordStore>(type, copy_kind);
  }
  return std::make_unique<BlobStore>(type, copy_kind);
}

void ValueStore::Restore(std::byte* cell, bool occupied, std::string_view bytes,
                         SavedValues& /*saved*/, References& found) {
  // A value that the pool held a moment ago cannot be refused.
  if (!Write(cell, occupied, bytes, found).ok()) std::abort();
}

}  // namespace slotstore::internal
