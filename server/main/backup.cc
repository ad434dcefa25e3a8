// `slotstored backup`: it asks a running server for what a new replica would get, and stores that.
#include <thread>

#include "slotstore/core/contract/error.h"
#include "slotstore/internal/replication.grpc.pb.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/proto/wire/fragments.h"
#include "slotstore/proto/wire/watchdog.h"
#include "slotstore/server/main/commands.h"
#include "slotstore/server/main/connection_secrets.h"
#include "slotstore/server/replication/protocol_version.h"
#include "slotstore/server/runtime/system_runtime.h"
#include "slotstore/server/storage/snapshot_writer.h"

namespace slotstore::internal {
namespace {

constexpr auto kBackupSilence = std::chrono::seconds(30);
// No snapshot can begin during a load, or last through a failover.
constexpr auto kBackupPatience = std::chrono::seconds(60);
constexpr auto kBackupRetry = std::chrono::milliseconds(250);

// Sets `reached` once the server has answered.
absl::Status DownloadSnapshot(Replication::Stub& stub, DataDirectory& data, bool& reached) {
  grpc::ClientContext context;
  Deadline deadline(kBackupSilence);
  Watchdog watchdog(context, deadline);
  const auto stream = stub.Follow(&context);
  FollowRequest hello;
  hello.set_protocol_version(kProtocolVersion);
  hello.set_name("backup");
  stream->Write(hello);

  std::unique_ptr<SnapshotWriter> file;
  bool whole = false;
  Reassembler reassembler;
  const auto take = [&](FollowResponse& response) -> absl::Status {
    SLOTSTORE_ASSIGN_OR_RETURN(const bool joined, reassembler.Take(response));
    for (int i = 0; joined && !whole && i < response.records_size(); ++i) {
      const Record& record = response.records(i);
      if (record.has_snapshot_start()) {
        SLOTSTORE_ASSIGN_OR_RETURN(file, SnapshotWriter::Begin(data));
      }
      if (!file) return Error(Reason::kCannotFollow, "the server did not begin with a snapshot");
      SLOTSTORE_RETURN_IF_ERROR(file->Add(record));
      whole = record.has_snapshot_end();
    }
    return absl::OkStatus();
  };
  absl::Status status;
  for (FollowResponse response; status.ok() && !whole && stream->Read(&response);) {
    watchdog.NoteProgress();
    status = take(response);
  }
  if (whole || !status.ok()) context.TryCancel();
  const grpc::Status ended = stream->Finish();
  reached |= file != nullptr || !ended.error_details().empty();
  if (whole) return data.ReplaceAllWith(file->file());
  status.Update(watchdog.Explain(ended));
  return status.ok() ? Error(Reason::kUnavailable, "the stream ended early") : status;
}

absl::Status Download(const Flags& flags, Directory& directory) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ConnectionSecrets secrets, SecretFiles(flags).Read());
  const auto stub = Replication::NewStub(OpenChannel(flags.backup_source, secrets.towards_peers));
  SystemRuntime runtime;
  SLOTSTORE_ASSIGN_OR_RETURN(const auto data,
                             DataDirectory::Create(directory, [&] { return runtime.NewId(); }));
  // A server that is started on a replica's directory gives the worlds new history ids.
  SLOTSTORE_RETURN_IF_ERROR(data->SetMode({.replica = true}));
  bool reached = false;
  absl::Status status = DownloadSnapshot(*stub, *data, reached);
  for (const Time give_up = runtime.Now() + kBackupPatience;
       reached && ReasonOf(status) == Reason::kUnavailable && runtime.Now() < give_up;) {
    std::this_thread::sleep_for(kBackupRetry);
    status = DownloadSnapshot(*stub, *data, reached);
  }
  SLOTSTORE_RETURN_IF_ERROR(WithContext(status, flags.backup_source));
  SLOTSTORE_RETURN_IF_ERROR(data->DropUnusedWorldFiles());
  return data->Close();
}

}  // namespace

absl::Status BackUpServer(const Flags& flags) {
  {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto directory,
                               OpenDirectory(flags.target_dir, DirectoryAccess::kOwn));
    SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<std::string> present, directory->List());
    if (!present.empty()) return Error(Reason::kIoError, directory->PathOf(""), " is not empty");
    if (absl::Status status = Download(flags, *directory); !status.ok()) {
      for (const std::string& name : directory->List().value_or(present))
        directory->Remove(name).IgnoreError();
      return status;
    }
  }
  Flags written = flags;
  written.data_dir = flags.target_dir;
  return VerifyDirectory(written);
}

}  // namespace slotstore::internal
