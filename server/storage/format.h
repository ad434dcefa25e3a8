// The bytes of a data directory's files. docs/reference/on-disk-format.md describes them.
#pragma once

#include <xxhash.h>

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

namespace slotstore::internal {

static_assert(std::endian::native == std::endian::little, "headers are written as they lie");

enum class FileKind : uint32_t { kLog = 1, kSnapshot = 2, kWorlds = 3 };

// The newest version, which is the one that is written.
inline constexpr uint32_t kFileFormatVersion = 2;

struct FileHeader {
  static constexpr std::array<char, 8> kMagic = {'S', 'L', 'O', 'T', 'S', 'T', 'O', 'R'};

  uint64_t ComputeChecksum() const { return XXH3_64bits(this, offsetof(FileHeader, checksum)); }

  std::array<char, 8> magic = kMagic;
  uint32_t version = 0;
  FileKind kind = FileKind::kLog;
  // Random. It keys the frames' checksums, so that a stored value cannot pass for a frame.
  uint64_t salt = 0;
  uint64_t checksum = 0;
};
static_assert(sizeof(FileHeader) == 32);

enum class FrameKind : uint32_t {
  kRecord = 1,     // an encoded Record
  kMode = 2,       // one byte of LogMode bits, which hold from here on
  kSynced = 3,     // empty: only there to carry its synced_bytes
  kClosed = 4,     // empty: the server stopped with everything synced
  kContinued = 5,  // empty: the next segment exists
};

struct FrameHeader {
  uint64_t ComputeChecksum(uint64_t salt, uint64_t offset) const {
    return XXH3_64bits_withSeed(this, offsetof(FrameHeader, checksum), salt ^ offset);
  }

  uint32_t payload_bytes = 0;
  FrameKind kind = FrameKind::kRecord;
  // How much of the file was synced when this frame was written. A bad frame below that mark was
  // damaged later; one above every such mark was torn by a crash.
  uint64_t synced_bytes = 0;
  uint64_t payload_checksum = 0;
  uint64_t checksum = 0;
};
static_assert(sizeof(FrameHeader) == 32);

}  // namespace slotstore::internal
