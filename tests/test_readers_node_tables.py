import pytest

from sis_gym.networks import as_network, read_node_table
from sis_gym.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.support.errors.Notice")


COSTED = as_network([("007", "7"), ("7", "NA")])


@pytest.mark.parametrize(
    "content",
    [
        "NA 3\n007 1.5\n7 2\n",
        "node,value\n7,2\nNA,3\n007,1.5\n",
        "Costs by ward\n\nWard;Beds;Infection Cost\n7;9;2\nNA;9;3\n007;9;1,5\n".encode("utf-16"),
        ",id,role,cost\n0,7,nurse,2\n1,NA,nurse,3\n2,007,doctor,1.5\n",
        'node,population,cost\n007,10,$1.50\n7,20,"$2.00"\nNA,30,$3\n',
        "node;beds;treatment_cost;Cost (EUR)\n007;1;9;1,50 €\n7;2;9;2 €\nNA;3;9;3,- €\n",
        "007,USD 1.5\n7,USD 2\nNA,USD 3\n",
        "infection_cost,label\n2,7\n3,NA\n1.5,007\n",
    ],
)
def test_node_tables(save, content):
    assert read_node_table(save(content), COSTED, "infection_cost").tolist() == [1.5, 2, 3]


def test_a_row_index_is_not_taken_for_the_labels(save):
    path = save(",node,cost\n0,2,5\n1,0,6\n2,1,7\n")
    assert read_node_table(path, as_network([(0, 1), (1, 2)]), "cost").tolist() == [6, 7, 5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("007 1\n7 2\n", "no row for 1 node, such as 'NA'"),
        ("NB 3\n007 1\n7 2\n", "line 1: .*no node 'NB'"),
        ("007 1\n7 2\nNA 3\n7 4\n", "line 4: node '7' is also on line 2"),
        ("007 1\n7 -2\nNA 3\n", "line 2: .*not negative"),
        ("node,cost\n007,1\n7,\nNA,3\n", "line 3: .*missing"),
        ("node,cost\n007,1,5\n7,2,5\nNA,3,5\n", "line 2: .*too many cells"),
        ("node,a,b\n007,1,1\n7,2,2\nNA,3,3\n", "several columns hold numbers"),
        ("node,beds,risk\n007,1,5%\n7,2,6%\nNA,3,7%\n", "several.*'beds', 'risk'"),
        ("node,beds,loss\n007,1,$5\n7,2,$6\nNA,3,$7\n", "several.*'beds', 'loss'"),
        ("node,beds,Cost %\n007,1,5%\n7,2,6%\nNA,3,7%\n", "line 2: .*percentage"),
        ("node,beds,unit cost\n007,1,high\n7,2,low\nNA,3,low\n", "line 2: .*'high'"),
        ("node,cost\n007,$1\n7,€2\nNA,$3\n", "line 3: .*one currency"),
        ("node,cost\n007,$1\n7,-$2\nNA,$3\n", "line 3: .*not negative"),
        ("1\n2\n3\n", "needs a node's label"),
    ],
)
def test_bad_node_tables(save, content, message):
    with pytest.raises(InputError, match=message):
        read_node_table(save(content), COSTED, "cost")


@pytest.mark.parametrize("price", ["$1,200", "$1,200.00", "1.200 €", "1 200,00 €", "CHF 1'200"])
def test_prices_in_thousands(save, price):
    path = save(f"node\tcost\n007\t{price}\n7\t2\nNA\t3\n")
    assert read_node_table(path, COSTED, "cost").tolist() == [1200, 2, 3]
