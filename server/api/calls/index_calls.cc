#include "slotstore/server/api/calls/index_calls.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/write/plan_indexes.h"
#include "slotstore/server/api/calls/plain_calls.h"

namespace slotstore::internal {
namespace {

// An index that a pool keeps in step although it is not declared yet.
class Preparation {
 public:
  Preparation() = default;
  Preparation(const Preparation&) = delete;
  ~Preparation() { Abandon(); }

  // From inside a task of the world. If the batch is going to be refused, or to do nothing, there
  // is nothing to prepare, and the batch says why.
  void Begin(HostedWorld& hosted, const v1::CreateIndexRequest& request) {
    Abandon();
    v1::PoolIndex wanted;
    wanted.set_pool(request.pool());
    *wanted.mutable_index() = request.index();
    v1::Effect effect;
    if (!PlanCreateIndex(hosted.world(), wanted, effect).ok() || !effect.has_indexes_set()) return;
    const ObjectPool& pool =
        *hosted.world().PoolWithId(static_cast<uint8_t>(effect.indexes_set().id()));
    PoolType next = pool.type();
    next.TakeIndexes(effect.indexes_set());
    index_ = Index::For(*next.indexes.rbegin(), next).value_or(nullptr);
    if (!index_) return;
    world_ = hosted.shared_from_this();
    pool_ = hosted.world().Share(pool);
    pool_->PrepareIndex(index_);
  }

  const WorldPtr& world() const { return world_; }

  // From inside a task of the world. Returns whether there is no more to do.
  absl::StatusOr<bool> Step(Engine& engine) {
    // The pool may have been cleared, dropped, migrated or upgraded meanwhile.
    const IndexSet::Indexes kept = pool_->indexes().all();
    if (world_->world().PoolWithId(pool_->id()) != pool_.get() ||
        std::ranges::count(kept, index_) == 0)
      return Error(Reason::kUnavailable, "the pool was replaced while its index was being built");
    pool_->BuildIndex(*index_, Index::kObjectsPerStep);
    world_->Publish();
    if (engine.catalog().MakeRoom(1, world_.get()) == 0) {
      engine.metrics().memory_refusals.Increment();
      return WithDetail(Error(Reason::kLimitExceeded,
                              "the index needs more memory than --max-memory leaves for it"),
                        kLimitDetail, "memory");
    }
    return index_->ready();
  }

 private:
  // From any thread. An index that has been declared stays.
  void Abandon() {
    if (!world_) return;
    const WorldPtr world = std::move(world_);
    world->Post([hosted = world.get(), pool = std::move(pool_), index = std::move(index_)] {
      pool->AbandonIndex(*index);
      hosted->Publish();
    });
  }

  WorldPtr world_;  // null if nothing is being prepared
  std::shared_ptr<ObjectPool> pool_;
  std::shared_ptr<Index> index_;
};

}  // namespace

void Serve(Requests& requests, const v1::CreateIndexRequest& request,
           v1::CreateIndexResponse& response, Done done) {
  const auto preparation = std::make_shared<Preparation>();
  auto begin = [&requests, &request, preparation](HostedWorld& hosted) {
    if (requests.engine().role().CheckWritable().ok()) preparation->Begin(hosted, request);
    return absl::OkStatus();
  };
  auto build = [&requests, &request, &response, preparation,
                done = std::move(done)](const absl::Status& begun) mutable {
    // Whatever stood in the way, the batch meets it too, unless it is a retry with an answer.
    if (!begun.ok() && ReasonOf(begun) == Reason::kUnavailable) return done(begun);
    if (!begun.ok() || !preparation->world())
      return CommitIndex(requests, request, response, std::move(done));
    requests.RunInSteps(
        preparation->world(),
        [&requests, preparation] { return preparation->Step(requests.engine()); },
        [&requests, &request, &response, preparation,
         done = std::move(done)](const absl::Status& built) mutable {
          if (!built.ok()) return done(built);
          CommitIndex(requests, request, response,
                      [preparation, done = std::move(done)](absl::Status status) mutable {
                        done(std::move(status));
                      });
        });
  };
  requests.Read(Right::kAdmin, request.pool(), Scope::Of(request), std::move(begin),
                std::move(build));
}

}  // namespace slotstore::internal
