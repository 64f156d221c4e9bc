#include "ir/transaction.h"

#include <algorithm>
#include <utility>

namespace lp {

void AddUse(std::vector<Use>& uses, Use use) {
  const auto known = std::ranges::find(uses, use.lock, &Use::lock);
  if (known == uses.end()) return uses.push_back(std::move(use));
  if (known->data.empty() || (use.writes && !known->writes)) known->data = use.data;
  const bool named = known->ByName() || use.ByName();
  known->writes = known->writes || use.writes;
  known->until_kept = known->until_kept && use.until_kept;
  known->blanket = !named && (known->blanket || use.blanket);
  known->carried = !named && !known->blanket;
}

}  // namespace lp
