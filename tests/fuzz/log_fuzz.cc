// Recovery from a small log that an input has damaged, if it starts with the byte 0 or 1, or added
// to. Then it is frames with "\n--\n" between them, each its kind as a digit and its payload.
#include <cstdlib>

#include <absl/strings/str_split.h>

#include "quiet_protobuf.h"
#include "slotstore/server/storage/frame_writer.h"
#include "slotstore/server/watch/watch.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

// Cuts the log short or overwrites part of it, as the first bytes say.
void Damage(SimulatedDisk& disk, const std::string& name, std::string_view input) {
  const auto file = Must(disk.Open(name, internal::Directory::Mode::kRead));
  std::string bytes(Must(file->Size()), '\0');
  Must(file->ReadAt(0, bytes.data(), bytes.size()));
  const size_t at =
      (static_cast<uint8_t>(input[1]) * 256 + static_cast<uint8_t>(input[2])) % bytes.size();
  bytes.replace(at, input[0] == 0 ? bytes.size() : input.size() - 3, input.substr(3));
  Must(Must(disk.Open(name, internal::Directory::Mode::kCreateEmpty))->Append(bytes));
}

// With correct checksums, so that the fuzzer gets past them.
void AppendFrames(SimulatedDisk& disk, const std::string& name, std::string_view input) {
  const internal::DirectoryScan scan =
      internal::ScanDirectory(disk, [](const auto&) { return absl::OkStatus(); });
  auto log = Must(internal::FrameWriter::Resume(disk, name, scan.last_salt, scan.last_synced_bytes,
                                                scan.segments.back().bytes));
  for (const absl::string_view piece : absl::StrSplit(internal::Piece(input), "\n--\n")) {
    if (!piece.empty())
      log.Add(static_cast<internal::FrameKind>(piece[0] - '0'),
              {piece.data() + 1, piece.size() - 1});
  }
  Must(log.Sync());
}

void Recover(std::string_view input) {
  SimulatedDisk disk;
  v1::WatchRequest resume;
  {
    const auto server = Must(SteppedServer::Start(&disk));
    server->Put("first");
    resume.set_history_id(server->HeaderNow().history_id());
  }
  const std::string name = Must(disk.List()).back();
  input.size() > 3 && static_cast<uint8_t>(input[0]) < 2 ? Damage(disk, name, input)
                                                         : AppendFrames(disk, name, input);
  auto server = SteppedServer::Start(&disk);
  if (!server.ok() || !(*server)->engine().state()->Find("default").world) return;
  // What opens can be watched from its start, and opens again as the same.
  resume.set_after_revision(0);
  resume.add_zones(1);
  {
    internal::Watch watch((*server)->engine(), resume, AllowWatch, [] {});
    for (int i = 0; i < 6; ++i) watch.Next().IgnoreError();
  }
  const Described first = (*server)->DescribeNow();
  (*server)->WriteSnapshot();
  server->reset();
  if (Must(SteppedServer::Start(&disk))->DescribeNow() != first) std::abort();
}

}  // namespace
}  // namespace slotstore::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  slotstore::test::QuietProtobuf();
  slotstore::test::Recover({reinterpret_cast<const char*>(data), size});
  return 0;
}
