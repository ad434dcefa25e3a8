// An input is encoded ExchangeRequests with "\n--\n" between them. A batch that fails must change
// nothing, a mirror must equal its view, and a restart must give the same world.
#include <cstdlib>

#include <absl/strings/str_split.h>
#include <google/protobuf/stubs/logging.h>

#include "slotstore/core/world/values.h"
#include "slotstore/proto/wire/decoded_size.h"
#include "slotstore/server/engine/reaper.h"
#include "slotstore/server/engine/watch.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

void Require(bool condition) {
  if (!condition) std::abort();
}

// A pool of each type, with references, a name, a zone and a session.
std::string Setting() {
  return R"(
    operations { create_pool { name: 'f' type: 'fixed:16' ref_offsets: 8 on_destroy: ON_DESTROY_CASCADE } }
    operations { create_pool { name: 'b' type: 'bytes' max_objects: 8 } }
    operations { create_pool { name: 'j' type: 'json' on_destroy: ON_DESTROY_CLEAR } }
    operations { create_pool { name: 'p' type: 'proto:slotstore.v1.AttributeChange' )" +
         SchemaField(*v1::AttributeChange::descriptor()) + R"( } }
    operations { open_session {} }
    operations { create { pool: 'b' names: 'b' values { data: 'bytes' lengths: 5 } attributes { zone: 1 } } }
    operations { create { pool: 'f' names: 'f' values { data: '01234567\0\0\0\0\1\0\0\2' lengths: 16 } } }
    operations { create { pool: 'j' names: 'j' values { data: '{"n":1,"r":{"$handle":"1:1:0"}}' lengths: 31 } } }
    operations { create { pool: 'p' names: 'p' values { data: '\x08\x02' lengths: 2 } attributes { owner: 1 } } })";
}

// Brings `mirror` up to date, a tick aside.
void Follow(internal::Watch& watch, std::unique_ptr<internal::World>& mirror) {
  for (int quiet = 0; quiet < 4; ++quiet) {
    const std::optional<std::string> message = Must(watch.Next());
    v1::WatchResponse response;
    if (!message || !response.ParseFromString(*message)) continue;
    quiet = 0;
    if (response.snapshot().first())
      mirror = std::make_unique<internal::World>(response.header().revision(),
                                                 internal::Keeper::kMirror);
    if (response.has_snapshot()) Must(mirror->Apply(response.snapshot().content(), nullptr));
    for (const v1::Change& change : response.changes()) {
      internal::Undo undo;
      Must(mirror->Apply(change, &undo));
    }
  }
}

void Send(SteppedServer& server, v1::ExchangeRequest& request) {
  const auto ignore = [](const absl::Status&) {};
  v1::ExchangeResponse response;
  // Millions of objects are within the limits, and only slow.
  if (internal::CountCreates(request.commit()) > 10'000 ||
      internal::CountOf(request.get().targets()) > 100'000)
    return;
  if (request.has_get()) {
    request.mutable_get()->clear_min_revision();
    server.requests().Get(request.get(), limits::kMiB, *response.mutable_get(), ignore);
  } else if (request.has_list()) {
    request.mutable_list()->clear_min_revision();
    server.requests().Query(request.list(), *response.mutable_list(), ignore);
  } else {
    const Described before = server.DescribeNow();
    Require(server.Commit(request.commit()).ok() || server.DescribeNow() == before);
  }
}

void Play(std::string_view input) {
  std::vector<v1::ExchangeRequest> requests;
  for (const absl::string_view piece : absl::StrSplit(internal::Piece(input), "\n--\n")) {
    internal::DecodedBytes(*v1::ExchangeRequest::descriptor(), {piece.data(), piece.size()});
    v1::ExchangeRequest request;
    if (request.ParseFromArray(piece.data(), static_cast<int>(piece.size())) &&
        request.kind_case() != v1::ExchangeRequest::KIND_NOT_SET)
      requests.push_back(std::move(request));
  }
  if (requests.empty()) return;

  static const v1::CommitRequest setting = BatchOf(Setting());
  SimulatedDisk disk;
  const internal::EngineOptions options{.max_memory_bytes = 8 * limits::kMiB};
  auto server = Must(SteppedServer::Start(&disk, options));
  Must(server->Commit(setting));
  v1::WatchRequest watched;
  watched.add_zones(1);
  watched.set_encoding(v1::WatchRequest::ENCODING_DELTAS);
  auto watch = std::make_unique<internal::Watch>(server->engine(), watched, [] {});
  std::unique_ptr<internal::World> mirror;
  Follow(*watch, mirror);
  for (v1::ExchangeRequest& request : requests) Send(*server, request);
  if (server->HeaderNow().revision() == 1) return;
  internal::Reap(server->engine(), {}, INT64_MAX);
  server->engine().FlushLog();
  Follow(*watch, mirror);
  Require(Describe(*mirror) == server->DescribeNow(internal::Selection(watched)));

  const Described stored = server->DescribeNow();
  if (input.size() % 2 == 0) server->WriteSnapshot();
  watch.reset();
  server.reset();
  Require(Must(SteppedServer::Start(&disk, options))->DescribeNow() == stored);
}

}  // namespace
}  // namespace slotstore::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  google::protobuf::SetLogHandler(nullptr);
  slotstore::test::Play({reinterpret_cast<const char*>(data), size});
  return 0;
}
