#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "slotstore/tests/simulation/node.h"

namespace slotstore::simulation {

struct Reply {
  std::string bytes;
  // If a primary sent it: the last record that its standby had confirmed by then.
  uint64_t confirmed_position = UINT64_MAX;
  // If several messages were merged into it, each by itself.
  std::vector<std::string> parts;
};

// One call, from both of its ends. It stands in for the network and for the gRPC adapter: messages
// arrive in order and after a delay, and any shape of method is served through Service.
class Connection final : public std::enable_shared_from_this<Connection>,
                         private internal::MessageStream {
 public:
  // Both run in the client's process, and neither after Cancel.
  struct Handlers {
    std::function<void(const Reply&)> on_message;
    std::function<void(const absl::Status&)> on_end;
  };

  // Cancel it before the client's process goes.
  static std::shared_ptr<Connection> Open(Group& group, Process& client, size_t server_number,
                                          std::string path, std::string token,
                                          const google::protobuf::Message& first,
                                          Handlers handlers);

  // The client's end.
  void Send(const google::protobuf::Message& message);
  void CloseSend();
  void Cancel();
  size_t server_number() const { return server_number_; }

  // The server's end.
  void BreakWithServer();
  // When the server heard that the client had gone, if it has.
  std::optional<Time> cancelled_at() const { return cancelled_at_; }
  const std::string& path() const { return path_; }

 private:
  Connection(Group& group, Process& client, size_t server_number, std::string path,
             Handlers handlers);

  // Each keeps the order of its direction.
  void ToServer(Task task);
  void ToClient(Task task);

  void Accept(const std::string& token, const std::string& first);
  void CheckRefusal(const absl::Status& status);
  void Receive(const std::string& bytes);
  void EndAtServer();
  void WakeFeed();
  void PumpFeed();
  void SendReply(std::string bytes);
  void Finish(const absl::Status& status);

  absl::StatusOr<bool> Read(google::protobuf::Message& message,
                            std::optional<std::chrono::milliseconds> patience) override;
  absl::Status Write(const google::protobuf::Message& message) override;

  Group& group_;
  EventLoop& loop_;
  Process* client_;  // null once it has cancelled
  Server* server_;   // null once the call is over there
  const size_t server_number_;
  const std::string path_;
  const Handlers handlers_;
  const Duration latency_;
  Time last_to_server_;
  Time last_to_client_;

  const internal::Method* method_ = nullptr;
  std::unique_ptr<internal::AdmittedCall> call_;
  std::unique_ptr<google::protobuf::Message> request_;
  std::unique_ptr<google::protobuf::Message> response_;
  std::optional<Time> cancelled_at_;

  std::deque<std::string> inbox_;
  bool inbox_closed_ = false;

  std::unique_ptr<internal::Feed> feed_;
  bool pump_queued_ = false;
  Time last_sent_;  // both by the server's clock
  Time timer_at_;
};

}  // namespace slotstore::simulation
