#include "slotstore/tests/simulation/connection.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"

namespace slotstore::simulation {

using internal::Method;

Connection::Connection(Group& group, Process& client, size_t server_number, std::string path,
                       Handlers handlers)
    : group_(group),
      loop_(group.loop()),
      client_(&client),
      server_(group.server(server_number)),
      server_number_(server_number),
      path_(std::move(path)),
      handlers_(std::move(handlers)),
      // A slow link would be the client's own fault, for which its session may end.
      latency_(
          std::chrono::milliseconds(loop_.OneIn(10) && !path_.ends_with("KeepAlive") ? 60 : 2)) {}

std::shared_ptr<Connection> Connection::Open(Group& group, Process& client, size_t server_number,
                                             std::string path, std::string token,
                                             const google::protobuf::Message& first,
                                             Handlers handlers) {
  const std::shared_ptr<Connection> connection(
      new Connection(group, client, server_number, std::move(path), std::move(handlers)));
  if (connection->server_ == nullptr) {
    connection->Finish(internal::Error(Reason::kUnavailable, "the server is down"));
    return connection;
  }
  connection->server_->connections().push_back(connection);
  connection->ToServer([self = connection.get(), token = std::move(token),
                        bytes = first.SerializeAsString()] { self->Accept(token, bytes); });
  return connection;
}

void Connection::ToServer(Task task) {
  if (server_ == nullptr) return;
  last_to_server_ = std::max(last_to_server_, loop_.now() + loop_.UpTo(latency_));
  server_->process().After(last_to_server_ - loop_.now(),
                           [self = shared_from_this(), task = std::move(task)]() mutable {
                             if (self->server_ != nullptr) task();
                           });
}

void Connection::ToClient(Task task) {
  if (client_ == nullptr) return;
  last_to_client_ = std::max(last_to_client_, loop_.now() + loop_.UpTo(latency_));
  client_->After(last_to_client_ - loop_.now(),
                 [self = shared_from_this(), task = std::move(task)]() mutable {
                   if (self->client_ != nullptr) task();
                 });
}

void Connection::Send(const google::protobuf::Message& message) {
  ToServer([this, bytes = message.SerializeAsString()] { Receive(bytes); });
}

void Connection::CloseSend() {
  ToServer([this] { inbox_closed_ = true; });
}

void Connection::Cancel() {
  client_ = nullptr;
  ToServer([this] { EndAtServer(); });
}

void Connection::BreakWithServer() {
  if (call_) return EndAtServer();
  Finish(internal::Error(Reason::kUnavailable, "the server went away"));
}

void Connection::EndAtServer() {
  if (cancelled_at_) return;
  cancelled_at_ = loop_.now();
  call_->End();
  if (feed_) Finish(internal::CallEnded());
}

void Connection::Accept(const std::string& token, const std::string& first) {
  internal::Service& service = server_->service();
  method_ = &service.methods().at(path_);
  auto admitted = service.Admit(*method_, "Bearer " + token, internal::Port::kGrpc);
  if (!admitted.ok()) {
    CheckRefusal(admitted.status());
    return Finish(admitted.status());
  }
  call_ = *std::move(admitted);
  request_.reset(method_->request->New());
  request_->ParseFromString(first);

  if (const auto* unary = std::get_if<Method::Unary>(&method_->shape)) {
    response_.reset(unary->response->New());
    unary->serve(call_->requests(), *request_, *response_,
                 [self = shared_from_this()](const absl::Status& status) {
                   if (status.ok()) self->SendReply(self->response_->SerializeAsString());
                   self->Finish(status);
                 });
  } else if (const auto* blocking = std::get_if<Method::Blocking>(&method_->shape)) {
    absl::StatusOr<internal::Quota::Place> place = blocking->admit(call_->requests(), *request_);
    if (!place.ok()) return Finish(place.status());
    server_->process().Spawn([self = shared_from_this(), blocking, place = *std::move(place)] {
      self->Finish(blocking->serve(self->call_->requests(), *self->request_, *self));
    });
  } else {
    auto feed = std::get<Method::Subscription>(method_->shape)
                    .open(call_->requests(), *request_, [weak = weak_from_this()] {
                      if (const auto self = weak.lock()) self->WakeFeed();
                    });
    if (!feed.ok()) return Finish(feed.status());
    feed_ = *std::move(feed);
    WakeFeed();
  }
}

void Connection::CheckRefusal(const absl::Status& status) {
  if (ReasonOf(status) != Reason::kUnavailable) return;
  loop_.Count("calls without a place");
  const auto holds_place = [&](const std::shared_ptr<Connection>& other) {
    return other->call_ && !other->cancelled_at_ && other->method_->callers == method_->callers;
  };
  const auto held =
      std::count_if(server_->connections().begin(), server_->connections().end(), holds_place);
  if (static_cast<size_t>(held) < kPlacesForCalls)
    loop_.Fail(internal::Concat(path_, " finds no place, though only ", held,
                                " calls of its kind are open"));
}

void Connection::Receive(const std::string& bytes) {
  if (!feed_) return inbox_.push_back(bytes);
  request_->ParseFromString(bytes);
  const absl::Status status =
      std::get<Method::Subscription>(method_->shape).steer(*feed_, *request_);
  if (!status.ok()) Finish(status);
}

void Connection::WakeFeed() {
  if (!feed_ || std::exchange(pump_queued_, true)) return;
  feed_->Post([self = shared_from_this()] { self->PumpFeed(); });
}

void Connection::PumpFeed() {
  pump_queued_ = false;
  if (!feed_) return;
  absl::StatusOr<std::optional<std::string>> message = feed_->Next();
  if (!message.ok()) return Finish(message.status());
  Process& process = server_->process();
  const Time now = process.Now();
  if (*message && !feed_->drained()) WakeFeed();
  if (!*message && now >= last_sent_ + feed_->heartbeat_interval()) *message = feed_->Heartbeat();
  if (*message) {
    last_sent_ = now;
    SendReply(**std::move(message));
  }
  const Time due = std::min(last_sent_ + feed_->heartbeat_interval(), feed_->due());
  if (timer_at_ <= now || due < timer_at_)
    process.PostAt(timer_at_ = due, [self = shared_from_this()] { self->WakeFeed(); });
}

absl::StatusOr<bool> Connection::Read(google::protobuf::Message& message,
                                      std::optional<std::chrono::milliseconds> /*patience*/) {
  server_->process().Block([&] { return !inbox_.empty() || inbox_closed_ || cancelled_at_; });
  if (inbox_.empty() || cancelled_at_) return false;
  message.ParseFromString(inbox_.front());
  inbox_.pop_front();
  return true;
}

absl::Status Connection::Write(const google::protobuf::Message& message) {
  SendReply(message.SerializeAsString());
  server_->process().Block([] { return true; });
  return cancelled_at_ ? internal::CallEnded() : absl::OkStatus();
}

void Connection::SendReply(std::string bytes) {
  if (server_->dying()) return;
  Reply reply{std::move(bytes)};
  if (server_->engine()->role().primary()) reply.confirmed_position = group_.confirmed_position;
  ToClient([this, reply = std::move(reply)] { handlers_.on_message(reply); });
}

void Connection::Finish(const absl::Status& status) {
  const bool died = server_ != nullptr && server_->dying();
  ToClient(
      [this, seen = died ? internal::Error(Reason::kUnavailable, "the server went away") : status] {
        client_ = nullptr;
        handlers_.on_end(seen);
      });
  Server* const server = std::exchange(server_, nullptr);
  if (server == nullptr) return;
  // As in the adapter, the call's objects go only once whatever answered it has returned.
  server->process().After({},
                          [self = shared_from_this(), server, feed = std::move(feed_)]() mutable {
                            feed.reset();
                            self->call_.reset();
                            server->connections().remove(self);
                          });
}

}  // namespace slotstore::simulation
