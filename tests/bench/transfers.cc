#include "slotstore/tests/bench/transfers.h"

#include <random>
#include <stdexcept>

#include "slotstore/client/async_client.h"
#include "slotstore/tests/bench/redis.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::bench {
namespace {

using test::Must;

constexpr uint32_t kAccounts = 10'000;
constexpr uint32_t kHotAccounts = 10;
constexpr int64_t kOpeningBalance = 100'000;
// Both sides send so many, and then wait for all of their answers.
constexpr size_t kPipelined = 1000;

constexpr std::string_view kScript = R"(
if tonumber(redis.call('GET', KEYS[1])) < tonumber(ARGV[1]) then return 0 end
redis.call('DECRBY', KEYS[1], ARGV[1])
redis.call('INCRBY', KEYS[2], ARGV[1])
return 1
)";

struct Account {
  int64_t balance = kOpeningBalance;
};

struct Transfer {
  uint32_t from;
  uint32_t to;
  int64_t amount;
};

// Half of all picks are of a hot account. One transfer in a hundred is more than anybody has.
Transfer DrawTransfer(std::minstd_rand& random) {
  const auto account = [&] {
    return static_cast<uint32_t>(random() % (random() % 2 == 0 ? kHotAccounts : kAccounts));
  };
  const uint32_t from = account();
  const uint32_t to = account();
  const auto amount = static_cast<int64_t>(1 + random() % 100);
  return {from, to, amount == 100 ? kOpeningBalance * kAccounts : amount};
}

// The balances that a store's answers imply.
class Ledger {
 public:
  void Note(const Transfer& transfer, bool accepted) {
    if (accepted != (balances_[transfer.from] >= transfer.amount))
      throw std::runtime_error("a transfer's guard gave the wrong answer");
    if (!accepted) return;
    balances_[transfer.from] -= transfer.amount;
    balances_[transfer.to] += transfer.amount;
  }
  void Check(uint32_t account, int64_t balance) const {
    if (balances_[account] != balance) throw std::runtime_error("a balance is wrong");
  }

 private:
  std::vector<int64_t> balances_ = std::vector<int64_t>(kAccounts, kOpeningBalance);
};

class OurBank {
 public:
  explicit OurBank(const std::string& address) : client_(address), calls_(client_) {
    Batch batch;
    batch.CreatePool({"accounts", "fixed:8"});
    for (uint32_t i = 0; i < kAccounts; ++i) batch.Create("accounts", internal::Encode(Account()));
    accounts_ = Must(client_.Commit(std::move(batch))).handles;
  }

  void Run() {
    for (size_t i = 0; i < kPipelined; ++i) {
      const Transfer transfer = DrawTransfer(random_);
      Batch batch;
      batch.Add(accounts_[transfer.from], FieldOf(&Account::balance), -transfer.amount,
                {.min = int64_t{0}});
      batch.Add(accounts_[transfer.to], FieldOf(&Account::balance), transfer.amount);
      calls_.Commit(std::move(batch), [this, transfer](const absl::StatusOr<CommitResult>& result) {
        if (ReasonOf(result.status()) != Reason::kOutOfBounds) Must(result.status());
        ledger_.Note(transfer, result.ok());
      });
    }
    calls_.Flush();
  }
  void Audit() {
    const Objects objects = Must(client_.GetMany(accounts_));
    for (uint32_t i = 0; i < kAccounts; ++i) {
      Account account;
      std::memcpy(&account, objects[i].value.data(), sizeof(account));
      ledger_.Check(i, account.balance);
    }
  }

 private:
  const Client client_;
  AsyncClient calls_;
  std::vector<AnyHandle> accounts_;
  std::minstd_rand random_;
  Ledger ledger_;
};

class RedisBank {
 public:
  RedisBank() : script_(client_.Call({"SCRIPT", "LOAD", kScript})->str) {
    const std::string opening = std::to_string(kOpeningBalance);
    for (uint32_t i = 0; i < kAccounts; ++i)
      client_.Send(std::array<std::string_view, 3>{"SET", internal::Encode(i), opening});
    for (uint32_t i = 0; i < kAccounts; ++i) client_.Receive();
  }

  void Run() {
    std::vector<Transfer> sent(kPipelined);
    for (Transfer& transfer : sent) {
      transfer = DrawTransfer(random_);
      const std::string amount = std::to_string(transfer.amount);
      client_.Send(std::array<std::string_view, 6>{"EVALSHA", script_, "2",
                                                   internal::Encode(transfer.from),
                                                   internal::Encode(transfer.to), amount});
    }
    for (const Transfer& transfer : sent) ledger_.Note(transfer, client_.Receive()->integer == 1);
  }
  void Audit() {
    for (uint32_t i = 0; i < kAccounts; ++i)
      ledger_.Check(i, std::stoll(client_.Call({"GET", internal::Encode(i)})->str));
  }

 private:
  const RedisProcess server_{
      {"--appendonly", "yes", "--appendfsync", "always", "--auto-aof-rewrite-percentage", "0"}};
  RedisClient client_{server_};
  const std::string script_;
  std::minstd_rand random_;
  Ledger ledger_;
};

}  // namespace

void MeasureTransfers(const Report& report) {
  const test::ServerProcess server(test::kOnDisk, {"--web-listen", "127.0.0.1:0"});
  OurBank ours(server.socket_address());
  RedisBank redis;
  const auto rate_of = [&](auto& bank) -> std::function<double()> {
    return [&bank, runs = report.quick() ? 5 : 40] {
      return runs * kPipelined / Seconds([&] {
               for (int run = 0; run < runs; ++run) bank.Run();
               return 0;
             });
    };
  };
  const std::vector<Median> got =
      MedianOfEach(report.quick() ? 3 : 11, {rate_of(ours), rate_of(redis)});
  ours.Audit();
  redis.Audit();
  report.Add({"transfers", "/s", got[0].value, got[1].value, "Redis script", got[0].spread,
              got[1].spread});
}

}  // namespace slotstore::bench
