// Destructors are calls, and no mutex is destroyed while a transaction holds it.
// flags: --drop-covered none
#include <list>
#include <map>
#include <memory>

#include "hammer.h"

std::mutex live_mu;
long live LP_GUARDED_BY(live_mu) = 0;

struct Counted {
  Counted() { ++live; }
  ~Counted() { --live; }
};

std::mutex list_mu;
std::list<Counted> list LP_GUARDED_BY(list_mu);

// plan churn: lock live_mu; list.pop_front
void churn() {
  LP_TRANSACTION();
  if (list.size() > 4) {
    list.pop_front();
  } else {
    list.emplace_back();
  }
}

// The destructor runs at the closing brace, under its lock.
// plan scoped: lock live_mu; Counted local; }; unlock live_mu; return
long scoped(long input) {
  LP_TRANSACTION();
  {
    Counted local;
    input += 1;
  }
  return input * 2;
}

bool consistent() {
  LP_TRANSACTION();
  return live == static_cast<long>(list.size());
}

struct Node {
  std::mutex mu;
  long hits LP_GUARDED_BY(mu) = 0;
};
std::mutex slot_mu;
Node* slot LP_GUARDED_BY(slot_mu) = nullptr;

// plan hit: lock slot_mu; lock slot->mu; slot->hits
void hit() {
  LP_TRANSACTION();
  if (slot != nullptr) slot->hits += 1;
}

// output: lp_locks.Retire(
// plan replace: Node* fresh; fresh->hits; lock slot_mu; lock old->mu; delete old
void replace() {
  LP_TRANSACTION();
  Node* fresh = new Node;
  fresh->hits = 1;
  Node* old = slot;
  slot = fresh;
  delete old;
}

struct Session {
  std::mutex mu;
  long uses LP_GUARDED_BY(mu) = 0;
};
std::mutex sessions_mu;
std::map<int, Session> sessions LP_GUARDED_BY(sessions_mu);

// plan use: lock sessions_mu; lock session.mu; session.uses
void use(int id) {
  LP_TRANSACTION();
  Session& session = sessions[id];
  session.uses += 1;
}

// plan expire [gate]: lock gate of Session::mu
void expire(int id) {
  LP_TRANSACTION();
  const auto found = sessions.find(id);
  if (found != sessions.end() && found->second.uses > 2) sessions.erase(found);  // expect: gate-stands-in
}

struct Page {
  std::mutex mu;
  long reads LP_GUARDED_BY(mu) = 0;
};
std::mutex cache_mu;
std::shared_ptr<Page> cached LP_GUARDED_BY(cache_mu) = std::make_shared<Page>();

// The copy is not the last owner while the cache's lock is held.
// plan read_page: lock cache_mu; lock page->mu; page->reads
void read_page() {
  LP_TRANSACTION();
  const std::shared_ptr<Page> page = cached;
  page->reads += 1;
}

// plan drop_page [gate]: lock gate of Page::mu; cached =
void drop_page() {
  LP_TRANSACTION();
  cached = std::make_shared<Page>();
}

int main() {
  hammer([](auto& rng) {
    switch (rng() % 9) {
      case 0: churn(); break;
      case 1: scoped(1); break;
      case 2: hit(); break;
      case 3: replace(); break;
      case 4: use(rng() % 3); break;
      case 5: expire(rng() % 3); break;
      case 6: read_page(); break;
      case 7: drop_page(); break;
      default: EXPECT(consistent());
    }
  });
}
