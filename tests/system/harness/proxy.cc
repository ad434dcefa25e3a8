#include "slotstore/tests/system/harness/proxy.h"

namespace slotstore::test {

Proxy::Proxy(const std::string& target) : target_(target), acceptor_([this] { Accept(); }) {}

Proxy::~Proxy() {
  listener_.Shutdown();
  acceptor_.join();
  PointAt("");
}

void Proxy::PointAt(const std::string& target) {
  const std::lock_guard lock(mutex_);
  target_ = target;
  for (const Link& link : links_) {
    link.client.Shutdown();
    link.server.Shutdown();
  }
  links_.clear();
}

void Proxy::DropReplies() {
  const std::lock_guard lock(mutex_);
  for (Link& link : links_) link.drop_replies = true;
}

void Proxy::Accept() {
  while (true) {
    Socket client = listener_.Accept();
    if (!client.valid()) return;
    const std::lock_guard lock(mutex_);
    Socket server = target_.empty() ? Socket() : Socket::Connect(PortOf(target_));
    if (!server.valid()) continue;
    Link& link = links_.emplace_back();
    link.client = std::move(client);
    link.server = std::move(server);
    link.up = std::jthread([this, &link] { Pump(link, /*replies=*/false); });
    link.down = std::jthread([this, &link] { Pump(link, /*replies=*/true); });
  }
}

void Proxy::Pump(Link& link, bool replies) {
  const Socket& from = replies ? link.server : link.client;
  const Socket& to = replies ? link.client : link.server;
  std::this_thread::sleep_for(connection_delay_.load());
  for (std::string bytes; !(bytes = from.Receive()).empty();) {
    if (replies && link.drop_replies) continue;
    if (const size_t rate = bytes_per_second_; replies && rate != 0) {
      std::this_thread::sleep_for(std::chrono::microseconds(bytes.size() * 1'000'000 / rate));
    }
    if (replies) reply_bytes_ += bytes.size();
    if (!to.Send(bytes)) break;
  }
  to.Shutdown();
}

}  // namespace slotstore::test
