// Whatever the reader accepts must save again in both formats to the same world, roll back over
// itself and merge. An input that starts with a zero byte is taken as the content of one block and
// given correct checksums, so that the fuzzer gets past them.
#include <cstdlib>

#include "quiet_protobuf.h"
#include "require.h"
#include "slotstore/core/savegame/formats.h"
#include "slotstore/core/savegame/merge.h"
#include "slotstore/core/world/read/digest.h"
#include "slotstore/core/world/write/batch.h"

namespace slotstore::internal {
namespace {

constexpr size_t kMemoryBytes = 16 * limits::kMiB;

using slotstore::test::Require;

ByteSink Into(std::string& bytes) {
  return [&bytes](std::string_view more) {
    bytes += more;
    return absl::OkStatus();
  };
}

absl::StatusOr<Savegame> Read(std::string bytes, size_t max_memory_bytes = SIZE_MAX) {
  return ReadSavegame([&] { return std::exchange(bytes, {}); }, max_memory_bytes);
}

std::string Wrapped(std::string_view block) {
  v1::Change part;
  if (!part.ParseFromArray(block.data(), static_cast<int>(block.size()))) return "";
  SaveHeader header;
  header.set_revision(100);
  std::string bytes;
  const auto writer = NewBinaryWriter(header, Into(bytes));
  Require(writer->Add(part).ok() && writer->Finish().ok());
  return bytes;
}

void Check(const World& world) {
  const std::string digest = DigestOf(world);
  internal::SaveHeader header;
  header.set_world("w");
  header.set_revision(world.revision());
  header.set_history_id(2);
  for (const auto format : {v1::SaveRequest::FORMAT_BINARY, v1::SaveRequest::FORMAT_JSON}) {
    std::string bytes;
    Snapshot snapshot(world, {.purpose = Snapshot::Purpose::kSavegame});
    Require(WriteSavegame(format, header, snapshot, Into(bytes)).ok());
    const absl::StatusOr<Savegame> again = Read(bytes);
    Require(again.ok() &&
            again->world->Succeed(world, world.revision() + 1, /*same_history=*/true).ok());
    Require(DigestOf(*again->world) == digest);
    Require(again->header.history_id() == header.history_id());  // it does not pass for edited
  }
  World target;
  if (absl::StatusOr<v1::CommitRequest> batch = PlanMerge(world, target, ""); batch.ok())
    Commit(target, *batch, {.access = Access::Full()}).IgnoreError();
}

}  // namespace
}  // namespace slotstore::internal

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  namespace internal = slotstore::internal;
  slotstore::test::QuietProtobuf();
  const std::string_view input(reinterpret_cast<const char*>(data), size);
  const auto savegame = internal::Read(
      input.starts_with('\0') ? internal::Wrapped(input.substr(1)) : std::string(input),
      internal::kMemoryBytes);
  if (savegame.ok()) internal::Check(*savegame->world);
  return 0;
}
