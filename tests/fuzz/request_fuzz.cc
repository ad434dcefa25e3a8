// An input is encoded ExchangeRequests with "\n--\n" between them. A batch that fails must change
// nothing, a mirror must equal its view, and a restart must give the same world.
#include <cstdlib>

#include <absl/strings/escaping.h>
#include <absl/strings/str_split.h>
#include <google/protobuf/compiler/parser.h>
#include <google/protobuf/descriptor.pb.h>
#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "quiet_protobuf.h"
#include "require.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/proto/wire/decoded_size.h"
#include "slotstore/server/maintenance/reaper.h"
#include "slotstore/server/watch/watch.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

using slotstore::test::Require;

// The schema field of a pool whose message reaches every part of the JSON mapping.
std::string EveryKindOfField() {
  constexpr std::string_view kSource = R"(
    syntax = "proto3";
    import "google/protobuf/any.proto";
    import "google/protobuf/duration.proto";
    import "google/protobuf/field_mask.proto";
    import "google/protobuf/struct.proto";
    import "google/protobuf/timestamp.proto";
    import "google/protobuf/wrappers.proto";
    import "slotstore/v1/ref.proto";
    enum E { A = 0; B = 1; }
    message K {
      repeated sint64 n = 1; float f = 2; bytes b = 3; E e = 4; map<int32, K> m = 5;
      oneof o { K k = 6; fixed32 u = 7; }
      repeated slotstore.v1.Ref r = 8;
      google.protobuf.Any a = 9; google.protobuf.Duration d = 10; google.protobuf.FieldMask p = 11;
      google.protobuf.Value v = 12; google.protobuf.Timestamp t = 13;
      google.protobuf.BoolValue w = 14;
    })";
  google::protobuf::io::ArrayInputStream stream(kSource.data(), kSource.size());
  google::protobuf::io::Tokenizer tokens(&stream, nullptr);
  google::protobuf::FileDescriptorSet set;
  Require(google::protobuf::compiler::Parser().Parse(&tokens, set.add_file()));
  set.mutable_file(0)->set_name("k.proto");
  return "schema: '" + absl::CEscape(set.SerializeAsString()) + "'";
}

// A pool of each type, with references, a name, a zone and a session.
std::string Setting() {
  return R"(
    operations { create_pool { name: 'f' type: 'fixed:16' ref_offsets: 8 on_destroy: ON_DESTROY_CASCADE } }
    operations { create_pool { name: 'b' type: 'bytes' max_objects: 8 } }
    operations { create_pool { name: 'j' type: 'json' on_destroy: ON_DESTROY_CLEAR } }
    operations { create_pool { name: 'p' type: 'proto:slotstore.v1.AttributeChange' )" +
         SchemaField(*v1::AttributeChange::descriptor()) + R"( } }
    operations { create_pool { name: 'k' type: 'proto:K' on_destroy: ON_DESTROY_CLEAR )" +
         EveryKindOfField() + R"( } }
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
                                                 internal::CopyKind::kMirror);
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
    server.requests().Inspect(request.list(), *response.mutable_list(), ignore);
  } else if (request.has_query()) {
    request.mutable_query()->clear_min_revision();
    server.requests().Query(request.query(), *response.mutable_query(), ignore);
  } else {
    const Described before = server.DescribeNow();
    Require(server.Commit(request.commit()).ok() || server.DescribeNow() == before);
  }
}

void Play(std::string_view input) {
  std::vector<v1::ExchangeRequest> requests;
  for (const absl::string_view piece : absl::StrSplit(internal::Piece(input), "\n--\n")) {
    internal::DecodedRequestBytes(*v1::ExchangeRequest::descriptor(), {piece.data(), piece.size()});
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
  auto watch = std::make_unique<internal::Watch>(server->engine(), watched, AllowWatch, [] {});
  std::unique_ptr<internal::World> mirror;
  Follow(*watch, mirror);
  for (v1::ExchangeRequest& request : requests) Send(*server, request);
  if (server->HeaderNow().revision() == 1) return;
  internal::Reap(server->engine(), INT64_MAX);
  server->engine().log_writer().Flush();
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
  slotstore::test::QuietProtobuf();
  slotstore::test::Play({reinterpret_cast<const char*>(data), size});
  return 0;
}
