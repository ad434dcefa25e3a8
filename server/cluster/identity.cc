#include "slotstore/server/cluster/identity.h"

#include <algorithm>
#include <vector>

#include <absl/random/random.h>
#include <absl/strings/str_split.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/storage/file_names.h"

namespace slotstore::internal {
namespace {

constexpr const char* kMemberFile = "member";
constexpr std::string_view kMemberMagic = "slotstore-member";
constexpr std::string_view kMemberVersion = "1";
constexpr size_t kMemberIdDigits = 16;
constexpr size_t kMemberFileBytes = 256;

absl::StatusOr<std::string> CreateMemberFile(Directory& directory, const std::string& group) {
  std::string id = absl::StrCat(absl::Hex(absl::BitGen()() | 1, absl::kZeroPad16));
  const std::string unfinished = Concat(kMemberFile, FileName::kUnfinished);
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file,
                             directory.Open(unfinished, Directory::Mode::kCreateEmpty));
  SLOTSTORE_RETURN_IF_ERROR(
      file->Append(Concat(kMemberMagic, " ", kMemberVersion, " ", id, " ", group, "\n")));
  SLOTSTORE_RETURN_IF_ERROR(file->Sync());
  SLOTSTORE_RETURN_IF_ERROR(directory.Rename(unfinished, kMemberFile));
  SLOTSTORE_RETURN_IF_ERROR(directory.Sync());
  return id;
}

}  // namespace

absl::StatusOr<std::string> MemberIdOf(Directory& directory, const std::string& group) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<std::string> names, directory.List());
  if (std::find(names.begin(), names.end(), kMemberFile) == names.end())
    return CreateMemberFile(directory, group);
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, directory.Open(kMemberFile, Directory::Mode::kRead));
  std::string text(kMemberFileBytes, '\0');
  SLOTSTORE_ASSIGN_OR_RETURN(const size_t size, file->ReadAt(0, text.data(), text.size()));
  text.resize(size);
  const std::vector<std::string> words =
      absl::StrSplit(text, absl::ByAnyChar(" \r\n"), absl::SkipEmpty());
  const std::string path = directory.PathOf(kMemberFile);
  const bool ours = words.size() >= 2 && words[0] == kMemberMagic;
  if (ours && words[1] != kMemberVersion) {
    return Error(Reason::kUnsupportedVersion, path, " has version ", Quote(words[1]),
                 ", and this release knows ", kMemberVersion);
  }
  if (!ours || words.size() != 4 || words[2].size() != kMemberIdDigits ||
      words[2].find_first_not_of("0123456789abcdef") != std::string::npos) {
    return Error(Reason::kDamagedFile, path, " is damaged; remove it to join as a new member");
  }
  if (words[3] == group) return words[2];
  return Error(Reason::kInvalidRequest, directory.PathOf(""), " belongs to group ", Quote(words[3]),
               ", not ", Quote(group));
}

}  // namespace slotstore::internal
