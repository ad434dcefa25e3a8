#pragma once

#include <memory>
#include <optional>

#include <absl/status/statusor.h>
#include <grpcpp/alarm.h>
#include <grpcpp/completion_queue.h>

#include "slotstore/client/internal/server.h"
#include "slotstore/proto/wire/deadline.h"
#include "slotstore/proto/wire/fragments.h"

namespace slotstore::internal {

// An Exchange stream with many calls under way, which can be opened again on any server. One thread
// uses it, and any may call Wake.
class PipelinedStream {
 public:
  PipelinedStream() = default;
  ~PipelinedStream();

  // Null while it is closed.
  const Server* server() const { return open_ ? &open_->server : nullptr; }
  void Open(Server& server);
  void Close();

  bool writable() const { return open_ && !open_->writing && !open_->write_failed; }
  // It has no more use for `request` once this returns.
  void Write(const v1::ExchangeRequest& request);

  // Returns the next response, or nothing if the stream has become writable or Wake was called.
  // After an error it is closed.
  absl::StatusOr<std::optional<v1::ExchangeResponse>> Wait(Deadline& deadline);
  void Wake();

 private:
  struct OpenStream {
    explicit OpenStream(Server& on) : server(on), context(on.calls()) {}

    Server& server;
    OpenCalls::Context context;
    std::unique_ptr<grpc::ClientAsyncReaderWriter<v1::ExchangeRequest, v1::ExchangeResponse>> rpc;
    Fragmenter fragmenter;
    Reassembler reassembler;
    v1::ExchangeResponse incoming;
    bool starting = true;
    bool write_failed = false;
    // Each of these says that an operation is under way, and its address is that operation's tag.
    bool writing = true;
    bool reading = false;
    bool finishing = false;
  };

  void ReadNext();
  void WriteFragment();
  void NoteCompleted(void* tag);
  // Waits for the operations that are under way, since they hold our buffers.
  void Drain();
  // Why the server has ended the stream.
  absl::Status Finish();

  grpc::CompletionQueue queue_;
  std::unique_ptr<OpenStream> open_;
  Mutex alarm_mutex_;
  std::optional<grpc::Alarm> alarm_ ABSL_GUARDED_BY(alarm_mutex_);  // while it is in the queue
};

}  // namespace slotstore::internal
