#pragma once

#include <atomic>
#include <thread>

#include <gmock/gmock.h>

#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/cluster_processes.h"
#include "slotstore/tests/system/harness/matchers.h"

namespace slotstore::test {

class InCluster : public testing::Test {
 protected:
  bool Says(const std::string& name, const std::string& text) {
    return Eventually([&] { return cluster[name].log().find(text) != std::string::npos; });
  }
  // A server that was killed counts as running until its own lease ends.
  bool Promotes(const std::string& name) {
    return Eventually([&] {
      return cluster[name].Ctl({"promote"}).out.find("new history id") != std::string::npos;
    });
  }

  EtcdProcess etcd{{}};
  ClusterProcesses cluster{etcd.address()};
};

// Creates objects in the pool "p", one at a time, until it is stopped. Every call has to work.
class SteadyWriter {
 public:
  explicit SteadyWriter(const Client& client)
      : client_(client), thread_([this](const std::stop_token& stop) {
          for (; !stop.stop_requested();
               std::this_thread::sleep_for(std::chrono::milliseconds(1))) {
            const auto created = client_.Create("p", std::to_string(handles_.size()));
            ASSERT_OK(created);
            handles_.push_back(*created);
            ++count_;
          }
        }) {}

  void AwaitMore() const {
    const size_t wanted = count_ + 10;
    ASSERT_TRUE(Eventually([&] { return count_ >= wanted; }));
  }
  // Each acknowledged write is there, and no write is there twice.
  void StopAndCheck(size_t other_objects = 0) {
    thread_ = {};
    const Objects objects = Must(client_.GetMany(handles_));
    for (size_t i = 0; i < handles_.size(); ++i) ASSERT_EQ(objects[i].value, std::to_string(i));
    EXPECT_EQ(Must(client_.WithMinRevision(objects.world_revision()).Stats()).pools(0).objects(),
              handles_.size() + other_objects);
  }

 private:
  const Client client_;
  std::vector<AnyHandle> handles_;
  std::atomic<size_t> count_ = 0;
  std::jthread thread_;
};

}  // namespace slotstore::test
