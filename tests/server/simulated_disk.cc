#include "slotstore/tests/server/simulated_disk.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"

namespace slotstore::test {
namespace {

using internal::Error;

// Smaller than a real one, so that even a short write spans several.
constexpr size_t kSectorBytes = 64;

template <typename Names>
void ApplyTo(Names& names, const Names& changes) {
  for (const auto& [name, content] : changes) {
    if (content) {
      names[name] = content;
    } else {
      names.erase(name);
    }
  }
}

}  // namespace

class SimulatedDisk::SimulatedFile final : public internal::File {
 public:
  SimulatedFile(SimulatedDisk& disk, std::shared_ptr<Content> content)
      : disk_(disk), content_(std::move(content)) {}

  absl::Status Append(std::string_view bytes) override {
    const bool had_power = disk_.powered();
    absl::Status status = disk_.Operate();
    if (had_power)
      content_->visible +=
          status.ok() ? bytes : bytes.substr(0, disk_.random_() % (bytes.size() + 1));
    return status;
  }

  absl::Status Overwrite(uint64_t offset, std::string_view bytes) override {
    SLOTSTORE_RETURN_IF_ERROR(disk_.Operate());
    content_->visible.replace(offset, bytes.size(), bytes);
    if (offset <= content_->unsaved_from) {
      content_->unsaved_from =
          std::clamp<size_t>(offset + bytes.size(), content_->unsaved_from, content_->unsaved_to);
    }
    return absl::OkStatus();
  }

  absl::Status Truncate(uint64_t size) override {
    SLOTSTORE_RETURN_IF_ERROR(disk_.Operate());
    content_->visible.resize(size);
    content_->unsaved_from = std::min<size_t>(content_->unsaved_from, size);
    content_->unsaved_to = std::min<size_t>(content_->unsaved_to, size);
    return absl::OkStatus();
  }

  absl::Status Sync() override {
    absl::Status status = disk_.Operate();
    if (!status.ok() && disk_.powered()) disk_.FailSync(*content_);
    if (status.ok() && !disk_.skip_syncs_) content_->durable = WithoutUnsaved(*content_);
    return status;
  }

  absl::StatusOr<size_t> ReadAt(uint64_t offset, char* out, size_t size) override {
    return offset > content_->visible.size() ? 0 : content_->visible.copy(out, size, offset);
  }

  absl::StatusOr<uint64_t> Size() override { return content_->visible.size(); }

 private:
  SimulatedDisk& disk_;
  std::shared_ptr<Content> content_;
};

absl::Status SimulatedDisk::Operate() {
  if (power_left_ > 0) --power_left_;
  if (power_left_ == 0) return Error(Reason::kIoError, "the power is off");
  if (failure_in_ >= 0) --failure_in_;
  if (failure_in_ == 0) return Error(Reason::kIoError, "No space left on device");
  return absl::OkStatus();
}

void SimulatedDisk::Change(const Names& changes) {
  ApplyTo(visible_, changes);
  unsynced_changes_.push_back(changes);
}

std::string SimulatedDisk::WithoutUnsaved(const Content& content) {
  std::string bytes = content.visible;
  std::fill(bytes.data() + content.unsaved_from, bytes.data() + content.unsaved_to, '\0');
  return bytes;
}

void SimulatedDisk::FailSync(Content& content) {
  if (content.visible.size() <= content.durable.size() || random_() % 2 == 0) return Tear(content);
  if (content.unsaved_from == content.unsaved_to) content.unsaved_from = content.durable.size();
  content.unsaved_to = content.visible.size();
}

void SimulatedDisk::Tear(Content& content) {
  content.visible = WithoutUnsaved(content);
  content.unsaved_from = content.unsaved_to = 0;
  std::string& bytes = content.visible;
  if (bytes == content.durable) return;
  const size_t synced =
      std::mismatch(bytes.begin(), bytes.end(), content.durable.begin(), content.durable.end())
          .first -
      bytes.begin();
  switch (random_() % 4) {
    case 0:
      bytes = content.durable;
      break;
    case 1:
      bytes.resize(synced + random_() % (bytes.size() - synced + 1));
      break;
    case 2:
      for (size_t start = synced; start < bytes.size();) {
        const size_t end = std::min(bytes.size(), (start / kSectorBytes + 1) * kSectorBytes);
        if (random_() % 3 == 0)
          std::fill(&bytes[start], &bytes[end],
                    random_() % 2 == 0 ? '\0' : static_cast<char>(random_()));
        start = end;
      }
      break;
    default:
      break;
  }
  content.durable = bytes;
}

void SimulatedDisk::Reboot() {
  for (const Names& changes : unsynced_changes_) {
    if (random_() % 2 == 0) ApplyTo(durable_, changes);
  }
  unsynced_changes_.clear();
  visible_ = durable_;
  for (auto& [name, content] : visible_) Tear(*content);
  ClearFaults();
}

void SimulatedDisk::ClearFaults() { power_left_ = failure_in_ = -1; }

std::map<std::string, std::string> SimulatedDisk::Files() const {
  std::map<std::string, std::string> files;
  for (const auto& [name, content] : visible_) files[name] = content->visible;
  return files;
}

void SimulatedDisk::SetFiles(const std::map<std::string, std::string>& files) {
  visible_.clear();
  for (const auto& [name, bytes] : files)
    visible_[name] = std::make_shared<Content>(Content{bytes, bytes});
  durable_ = visible_;
  unsynced_changes_.clear();
}

absl::StatusOr<std::vector<std::string>> SimulatedDisk::List() {
  std::vector<std::string> names;
  names.reserve(visible_.size());
  for (const auto& [name, content] : visible_) names.push_back(name);
  return names;
}

absl::StatusOr<std::unique_ptr<internal::File>> SimulatedDisk::Open(const std::string& name,
                                                                    Mode mode) {
  if (mode == Mode::kCreateEmpty) {
    SLOTSTORE_RETURN_IF_ERROR(Operate());
    Change({{name, std::make_shared<Content>()}});
  }
  if (!visible_.contains(name)) return Error(Reason::kIoError, "there is no ", name);
  return std::make_unique<SimulatedFile>(*this, visible_[name]);
}

absl::Status SimulatedDisk::Rename(const std::string& from, const std::string& to) {
  SLOTSTORE_RETURN_IF_ERROR(Operate());
  Change({{from, nullptr}, {to, visible_.at(from)}});
  return absl::OkStatus();
}

absl::Status SimulatedDisk::Remove(const std::string& name) {
  SLOTSTORE_RETURN_IF_ERROR(Operate());
  Change({{name, nullptr}});
  return absl::OkStatus();
}

absl::Status SimulatedDisk::Sync() {
  SLOTSTORE_RETURN_IF_ERROR(Operate());
  durable_ = visible_;
  unsynced_changes_.clear();
  return absl::OkStatus();
}

}  // namespace slotstore::test
