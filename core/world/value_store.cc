#include "slotstore/core/world/value_store.h"

#include <cstdlib>
#include <cstring>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/memory/size_class_heap.h"

namespace slotstore::internal {
namespace {

constexpr size_t kLargestCompactRecord = 256;

absl::Status WrongRecordSize(size_t bytes, size_t record_bytes) {
  return Error(Reason::kInvalidValue, "the value is ", bytes,
               " bytes long, but a fixed:", record_bytes, " pool takes exactly ", record_bytes);
}

class RecordStore final : public ValueStore {
 public:
  explicit RecordStore(size_t record_bytes) : record_bytes_(record_bytes) {}

  size_t cell_bytes() const override { return record_bytes_; }
  absl::Status Create(std::byte* cell, std::string_view value) override {
    if (value.size() != record_bytes_) return WrongRecordSize(value.size(), record_bytes_);
    std::memcpy(cell, value.data(), record_bytes_);
    return absl::OkStatus();
  }
  absl::Status Replace(std::byte* cell, std::string_view value) override {
    return Create(cell, value);
  }
  std::string_view View(const std::byte* cell) const override {
    return {reinterpret_cast<const char*>(cell), record_bytes_};
  }
  void AppendTo(const std::byte* cell, std::string& out) const override { out += View(cell); }

 private:
  size_t record_bytes_;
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
  // `record_bytes` is 0 for values of any length.
  explicit BlobStore(size_t record_bytes) : record_bytes_(record_bytes) {}

  size_t cell_bytes() const override { return sizeof(Blob); }

  absl::Status Create(std::byte* cell, std::string_view value) override {
    SLOTSTORE_RETURN_IF_ERROR(Check(value));
    Fill(cell, Allocate(value), value);
    return absl::OkStatus();
  }

  absl::Status Replace(std::byte* cell, std::string_view value) override {
    SLOTSTORE_RETURN_IF_ERROR(Check(value));
    const Blob old(cell);
    if (old.length() == value.size()) {
      Fill(cell, old.block(), value);
    } else {
      Destroy(cell);
      Fill(cell, Allocate(value), value);
    }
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
  void AppendTo(const std::byte* cell, std::string& out) const override { out += View(cell); }

  void Prefetch(const std::byte* cell) const override { __builtin_prefetch(Blob(cell).block()); }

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
  absl::Status Check(std::string_view value) const {
    if (record_bytes_ != 0 && value.size() != record_bytes_) {
      return WrongRecordSize(value.size(), record_bytes_);
    }
    if (value.size() > limits::kValueBytes) {
      return Error(Reason::kLimitExceeded, "the value is ", value.size(),
                   " bytes long; the limit is ", limits::kValueBytes);
    }
    return absl::OkStatus();
  }

  void* Allocate(std::string_view value) {
    return value.empty() ? nullptr : heap_.Allocate(Blob::BlockBytesFor(value.size()));
  }

  static void Fill(std::byte* cell, void* block, std::string_view value) {
    const Blob blob(block, value.size());
    if (block != nullptr) std::memcpy(blob.data(), value.data(), value.size());
    blob.StoreIn(cell);
  }

  size_t record_bytes_;
  SizeClassHeap heap_;
};

}  // namespace

std::unique_ptr<ValueStore> ValueStore::For(const PoolType& type, RecordLayout layout) {
  if (type.kind == PoolType::Kind::kFixed &&
      (layout == RecordLayout::kInPlace || type.record_bytes <= kLargestCompactRecord)) {
    return std::make_unique<RecordStore>(type.record_bytes);
  }
  return std::make_unique<BlobStore>(type.record_bytes);
}

}  // namespace slotstore::internal
