// The magic and a version, and then compressed blocks: the header, the parts, and an empty one.
#include <xxhash.h>
#include <zstd.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <utility>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/savegame/formats.h"

namespace slotstore::internal {
namespace {

static_assert(std::endian::native == std::endian::little, "headers are written as they lie");

constexpr int kCompressionLevel = 1;
// The first part can hold every pool's schema, and any part a whole document beside other objects.
constexpr size_t kMaxBlockBytes =
    limits::kPools * limits::kSchemaBytes + 2 * limits::kDocumentBytes;

struct BlockHeader {
  // Chained from the block before, so that no block can be dropped, repeated or moved.
  uint64_t ComputeChecksum(std::string_view stored, uint64_t previous) const {
    const uint64_t seed = XXH3_64bits_withSeed(this, offsetof(BlockHeader, checksum), previous);
    return XXH3_64bits_withSeed(stored.data(), stored.size(), seed);
  }

  uint32_t stored_bytes = 0;
  uint32_t content_bytes = 0;
  uint64_t checksum = 0;
};

template <typename T>
std::string_view BytesOf(const T& value) {
  return {reinterpret_cast<const char*>(&value), sizeof(value)};
}

// The oldest version that can hold the world, so that older releases read all that they can.
uint32_t BinaryVersionFor(const v1::Change& first_part) {
  const auto needs_second = [](const v1::Effect& effect) {
    const v1::Pool& pool = effect.pool_created().pool();
    return pool.max_value_bytes() != 0 || !pool.fields().empty() || pool.version() != 0 ||
           !pool.indexes().empty() || pool.keep_created() || effect.has_rules_set();
  };
  return std::ranges::any_of(first_part.effects(), needs_second) ? 2 : 1;
}

class BinaryWriter final : public SaveWriter {
 public:
  BinaryWriter(SaveHeader header, ByteSink sink)
      : header_(std::move(header)), sink_(std::move(sink)) {}

  absl::Status Add(const v1::Change& part) override {
    if (!std::exchange(begun_, true)) {
      const uint32_t version = BinaryVersionFor(part);
      checksum_ = version;
      SLOTSTORE_RETURN_IF_ERROR(sink_(Concat(kSavegameMagic, BytesOf(version))));
      SLOTSTORE_RETURN_IF_ERROR(WriteBlock(header_.SerializeAsString()));
    }
    return WriteBlock(part.SerializeAsString());
  }

  absl::Status Finish() override { return Seal({}, ""); }

 private:
  absl::Status WriteBlock(const std::string& content) {
    std::string stored(ZSTD_compressBound(content.size()), '\0');
    const size_t size = ZSTD_compressCCtx(context_.get(), stored.data(), stored.size(),
                                          content.data(), content.size(), kCompressionLevel);
    if (ZSTD_isError(size) != 0)
      return Error(Reason::kUnknown, "cannot compress: ", ZSTD_getErrorName(size));
    stored.resize(size);
    return Seal({static_cast<uint32_t>(size), static_cast<uint32_t>(content.size())}, stored);
  }

  absl::Status Seal(BlockHeader block, std::string_view stored) {
    checksum_ = block.checksum = block.ComputeChecksum(stored, checksum_);
    return sink_(Concat(BytesOf(block), stored));
  }

  SaveHeader header_;
  ByteSink sink_;
  std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context_{ZSTD_createCCtx(), &ZSTD_freeCCtx};
  uint64_t checksum_ = 0;
  bool begun_ = false;
};

class BinaryReader {
 public:
  explicit BinaryReader(ByteReader& reader) : reader_(reader) {}

  absl::Status Run(SavegameBuilder& builder) {
    uint32_t version = 0;
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view start,
                               Take(kSavegameMagic.size() + sizeof(version)));
    std::memcpy(&version, start.data() + kSavegameMagic.size(), sizeof(version));
    SLOTSTORE_RETURN_IF_ERROR(CheckSavegameVersion(version));
    checksum_ = version;

    SaveHeader header;
    SLOTSTORE_ASSIGN_OR_RETURN(bool more, ReadBlock(header));
    if (!more) return Damaged("the header is missing");
    SLOTSTORE_RETURN_IF_ERROR(builder.Begin(std::move(header)));
    for (v1::Change part;;) {
      SLOTSTORE_ASSIGN_OR_RETURN(more, ReadBlock(part));
      if (!more) break;
      SLOTSTORE_RETURN_IF_ERROR(
          WithContext(builder.Add(part), Concat("in the savegame at offset ", block_offset_)));
    }
    block_offset_ = reader_.offset();
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view rest, reader_.Peek(1));
    return rest.empty() ? absl::OkStatus() : Damaged("there are bytes after its end");
  }

 private:
  absl::Status Damaged(std::string_view problem) const {
    return Error(Reason::kDamagedFile, "the savegame is damaged at offset ", block_offset_, ": ",
                 problem);
  }

  absl::StatusOr<std::string_view> Take(size_t size) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view bytes, reader_.Peek(size));
    if (bytes.size() < size)
      return Damaged(Concat("it is cut short, after ", reader_.offset() + bytes.size(), " bytes"));
    reader_.Skip(size);
    return bytes.substr(0, size);
  }

  // False at the last block, which holds nothing.
  absl::StatusOr<bool> ReadBlock(google::protobuf::Message& message) {
    block_offset_ = reader_.offset();
    BlockHeader block;
    SLOTSTORE_ASSIGN_OR_RETURN(std::string_view bytes, Take(sizeof(block)));
    std::memcpy(&block, bytes.data(), sizeof(block));
    if (block.content_bytes > kMaxBlockBytes ||
        block.stored_bytes > ZSTD_compressBound(block.content_bytes)) {
      return Damaged("a block's length is wrong");
    }
    SLOTSTORE_ASSIGN_OR_RETURN(bytes, Take(block.stored_bytes));
    checksum_ = block.ComputeChecksum(bytes, checksum_);
    if (block.checksum != checksum_) return Damaged("a checksum fails");
    if (bytes.empty()) return false;

    // Not zeroed, so that a false length costs no memory.
    const auto content = std::make_unique_for_overwrite<char[]>(block.content_bytes);
    if (ZSTD_decompressDCtx(context_.get(), content.get(), block.content_bytes, bytes.data(),
                            bytes.size()) != block.content_bytes ||
        !message.ParseFromArray(content.get(), static_cast<int>(block.content_bytes))) {
      return Damaged("a block cannot be decoded");
    }
    return true;
  }

  ByteReader& reader_;
  std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context_{ZSTD_createDCtx(), &ZSTD_freeDCtx};
  uint64_t checksum_ = 0;
  uint64_t block_offset_ = 0;
};

}  // namespace

std::unique_ptr<SaveWriter> NewBinaryWriter(SaveHeader header, ByteSink sink) {
  return std::make_unique<BinaryWriter>(std::move(header), std::move(sink));
}

absl::Status ReadBinary(ByteReader& reader, SavegameBuilder& builder) {
  return BinaryReader(reader).Run(builder);
}

}  // namespace slotstore::internal
