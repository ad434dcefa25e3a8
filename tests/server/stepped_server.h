#pragma once

#include <memory>
#include <optional>
#include <string>

#include "slotstore/server/api/requests/requests.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/tests/model/model.h"
#include "slotstore/tests/model/text_batches.h"
#include "slotstore/tests/server/inline_runtime.h"
#include "slotstore/v1/savegames.pb.h"

namespace slotstore::test {

// A call that may still be parked.
template <typename Request, typename Response>
struct Pending {
  Request request;
  Response response;
  std::optional<absl::Status> status;
};
using PendingCommit = Pending<v1::CommitRequest, v1::CommitResponse>;
using PendingGet = Pending<v1::GetRequest, v1::GetResponse>;

// The real engine with no threads, so that a test decides what happens when. Destroying it is a
// crash. Its calls throw where a test has no use for a failure.
class SteppedServer {
 public:
  static absl::StatusOr<std::unique_ptr<SteppedServer>> Start(
      internal::Directory* directory, internal::EngineOptions options = {},
      std::chrono::milliseconds wall_clock_step = {});

  internal::Engine& engine() { return *engine_; }
  InlineRuntime& runtime() { return runtime_; }
  internal::Requests& requests() { return *requests_; }

  std::shared_ptr<PendingCommit> Begin(v1::CommitRequest request);
  std::shared_ptr<PendingGet> BeginGet(AnyHandle handle);
  // These flush the log.
  absl::StatusOr<v1::CommitResponse> Commit(v1::CommitRequest request);
  absl::Status CreateWorld(const std::string& name, const std::string& request_id = "");
  absl::Status DropWorld(const std::string& name, const std::string& request_id = "");
  // Makes the bytes pool "p" if it is missing.
  AnyHandle Put(const std::string& value, const std::string& world = "");
  // A savegame of the world, in the binary format.
  std::string Save(const std::string& world = "");
  // The messages of the answer, merged.
  absl::StatusOr<v1::LoadResponse> Load(const v1::LoadRequest& request,
                                        internal::ByteSource source);
  absl::StatusOr<v1::LoadResponse> Load(const v1::LoadRequest& request, std::string file);
  void WriteSnapshot();
  // As many as can be, whatever the options say.
  void SleepIdleWorlds();
  void Close();

  // What the world holds now, stored or not.
  Contents ContentsNow(const std::string& world = "default");
  v1::Header HeaderNow(const std::string& world = "default");
  void Compact();
  Described DescribeNow(const internal::Selection& selection = {});

 private:
  SteppedServer() = default;

  InlineRuntime runtime_;
  internal::Metrics metrics_;
  std::unique_ptr<internal::Engine> engine_;
  internal::TrustedCaller caller_;
  std::optional<internal::Requests> requests_;
};

// What a watch and a replica's feed are given where access is not under test.
inline internal::Access AllowWatch(const internal::Selection& /*selection*/) {
  return internal::Access::Full();
}
inline absl::Status AllowReplica() { return absl::OkStatus(); }

v1::CommitRequest CreateRequest(const std::string& value, const std::string& request_id = "");
v1::CommitRequest UpdateRequest(AnyHandle handle, const std::string& value);
v1::CommitRequest DestroyRequest(AnyHandle handle);

}  // namespace slotstore::test
