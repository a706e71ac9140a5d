"""Tables that invite a wrong graph. Each is read rightly, or refused with advice that works."""

import csv
import itertools
import json
import re

import pytest
from readers_support import advice
from support import DATA

from sis_gym.networks import as_network, read_network
from sis_gym.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.support.errors.Notice")


def drawn(network):
    """The graph as 'a-b b-c d': its edges, then its isolated nodes."""
    labels, (rows, columns) = list(map(str, network.labels)), network.adjacency().nonzero()
    pairs = {"-".join(sorted((labels[i], labels[j]))) for i, j in zip(rows, columns, strict=True)}
    alone = [label for label, degree in zip(labels, network.degrees, strict=True) if not degree]
    return " ".join(sorted(pairs) + sorted(alone))


def rows(text):
    return text.replace(" / ", "\n") + "\n"


ABC, PATH, TREES = "a-b b-c", "1-2 2-3 3-4", "ash-fir ash-oak elm-oak"
OUTBREAK, NUMBERED = "c1-c2 c1-c3 c4-c5 c6", "1-2 1-3 4-5 6"
CASES = "case_id,infector / c1,{0} / c2,c1 / c3,c1 / c4,{0} / c5,c4 / c6,{0}"
DYADS = "{} / 1,2,{y} / 1,3,{n} / 1,4,{n} / 2,3,{y} / 2,4,{n} / 3,4,{y}"
EDGES = "source,target,weight / elm,oak,2 / oak,ash,1 / ash,fir,4"

CLEAR = [
    # Columns that only look like a pair
    ("lat1,lon1,lat2,lon2,town_a,town_b / 1.5,2.5,1.6,2.6,a,b / 1.6,2.6,1.7,2.1,b,c", ABC),
    ("x,y,id1,id2 / 1,2,a,b / 2,3,b,c", ABC),
    ("x1,x2,who,whom / 0.5,1.5,a,b / 1.5,2.5,b,c", ABC),
    ("age_i,age_j,i,j / 30,40,1,2 / 40,30,2,3 / 30,40,3,4", PATH),
    ("t1,t2,p1,p2 / 0,20,1,2 / 20,40,2,3 / 20,60,3,4", PATH),
    ("from,to,name,contact / 08:00,09:00,a,b / 09:00,10:00,b,c", ABC),
    ("from,to,who,whom / 1/3/24,4/3/24,a,b / 4/3/24,5/3/24,b,c", ABC),
    ("barn,ven,alder1,alder2 / elm,oak,7,8 / oak,ash,8,7 / ash,fir,7,7", TREES),
    ("class1,class2,pupil1,pupil2 / A,A,1,2 / A,B,2,3 / B,B,3,4", PATH),
    ("hh1,id1,hh2,id2 / P,1,P,2 / P,2,Q,3 / Q,3,Q,4", PATH),
    ("source_name,source_id,target_name,target_id / Al,1,Bo,2 / Bo,2,Al,3 / Al,3,Cy,4", PATH),
    ("Source,Target,src_port,dst_port / a,b,80,81 / b,c,81,82 / a,b,82,80", ABC),
    ("id,from,to / 1,2,3 / 2,3,4 / 3,1,2", PATH),
    ("id,person1,person2 / 1,2,3 / 2,3,4 / 3,1,2", PATH),
    ('"","V1","V2","V3" / "1",1,2,9 / "2",2,3,9 / "3",3,4,8 / "4",1,2,7', PATH),
    ("id,age,ward,infected_by / 1,3,2, / 2,4,2,1 / 3,1,1,2 / 4,2,1,3", PATH),
    ("case_id,source,infector / c1,funeral, / c2,other,c1 / c3,other,c2", "c1-c2 c2-c3"),
    (
        "County Name|County GEOID|Neighbor Name|Neighbor GEOID / a|01|a|01 / a|01|b|02 / b|02|c|03",
        "01-02 02-03",
    ),
    ("20 1 2 3A 3A / 20 2 3 3A 3B / 40 3 4 3B 3B", PATH),
    ("1353303380 1 2 / 1353303400 3 4", "1-2 3-4"),
    ("1 2 100 160 / 1 3 100 170 / 2 3 170 220 / 3 4 230 260", "1-2 1-3 2-3 3-4"),
    ("id,f1,f2,f3 / 1,2,3,4 / 2,1,NA,NA / 3,4,1,2 / 4,1,NA,NA", "1-2 1-3 1-4 2-3 3-4"),
    ("friend2,friend1,name / ,oak,elm / ash,elm,oak / fir,oak,ash", TREES),
    ("Source port,Source port ID,Target port,Target port ID / a,1,b,2 / b,2,c,\\N", ABC),
    ("A a,B b,C c,D d / B b / C c / D d", "A a-B b A a-C c A a-D d"),
    ("Class / name,friend1,friend2 / a,b, / b,c,a / c,,", ABC),
    ("```csv / ,a,b,c / a,0,1,0 / b,1,0,1 / c,0,1,0 / ```", ABC),
    ("a knows b / b knows c", ABC),
    ("1 30 2 41 / 2 41 3 30 / 3 30 4 7", PATH),
    ("40 a b X Y / 40 a c X X / 60 a d X Y / 60 a b X Y", "a-b a-c a-d"),
    ("20 1 2 B A / 20 3 4 B A / 60 2 3 A B", PATH),
    ("index,id,friend_id / 0,1,2 / 1,2,3 / 2,3,4", PATH),
    ("user,follows,date,hours,kind / a,b,2020-01-02,1.5,x / c,b,2020-01-03,2,y", ABC),
    ("7,0,1,0,0 / 9,1,0,1,0 / 4,0,1,0,0 / 5,0,0,0,0", "4-9 7-9 5"),
    ("2,0,1 / 2,0,2 / 3,1,3", "0-1 0-2 1-3"),
    ("From,To,Id,Label / 1,2,2,1 / 2,3,3,2 / 3,4,1,3", PATH),
    ("id,parent / 1,1 / 2,1 / 3,1 / 4,2 / 5,2", "1-2 1-3 2-4 2-5"),
    ("hub,leaf / 0,1 / 0,2 / 0,3 / 0,4 / 0,5", "0-1 0-2 0-3 0-4 0-5"),
    ("id,friend1,friend2,friend3,age / 1,2,,,4 / 2,1,3,,4 / 3,,,,1 / 4,3,NA,NA,2", PATH),
    ("name,friend 1,friend 2 / elm,oak, / oak,elm,ash / ash,oak,fir / fir,ash,", TREES),
    ('person,contacts / elm,oak / oak,"elm, ash" / ash,"oak, fir"', TREES),
    ("node,neighbours / elm,oak / oak,elm,ash / ash,oak,fir / fir,ash", TREES),
    # Placeholders, and nodes that look like them
    *((CASES.format(mark), OUTBREAK) for mark in ("", "NA", "unknown", "N/A", "?", "-", "#N/A")),
    *(
        (CASES.format(mark).replace(" c", " ").replace(",c", ","), NUMBERED)
        for mark in ("-1", "nan")
    ),
    ("id,infector / 1, / 2,1.0 / 3,1.0 / 4,-99.0 / 5,4.0 / 6,", NUMBERED),
    ("source,target / Ann,Bob / Bob,NA / Cy,NA / Cy,Ann", "Ann-Bob Ann-Cy"),
    ("source,target / elm,oak / oak,ash / ash,fir / elm,unknown / fir,unknown", TREES),
    ("from,to / 1,2 / NA,2 / 2,3 / 3,NA / 3,4", PATH),
    ('"from","to" / "AB","CD" / "CD",NA / "EF","AB" / "EF",NA', "AB-CD AB-EF"),
    ("source,target,hours / 1,2,1 / 2,3,2 / 3,4,1 / 4,NA,NA", PATH),
    ("NA,SA / EU,NA / AS,EU", "AS-EU EU-NA NA-SA"),
    ("source,target / EU,NA / SA,NA / AS,EU", "AS-EU EU-NA NA-SA"),
    ("-3 -2 / -2 -1 / -1 0 / 0 1 / -5 -4 / 1 2", "-1--2 -1-0 -2--3 -4--5 0-1 1-2"),
    ("child,parent / 1,0 / 2,0 / 3,1", "0-1 0-2 1-3"),
    # Rows with one end
    ("infector,case / ,c1 / c1,c2 / c1,c3 / ,c4 / c4,c5 / ,c6", OUTBREAK),
    ("case,day,infector / c1,1, /  / c2,2,c1 / c3,2,c1 / c4,3, / c5,4,c4 / c6,4, / ```", OUTBREAK),
    ("c6, / c1, / c2,c1 / c3,c1 / c5,c4", OUTBREAK),
    ("case infector / c1 / c2 c1 / c3 c1 / c5 c4 / c6", OUTBREAK),
    ("source,target / a,b / ,c / b,a / ,c / c,a", "a-b a-c b-c"),
    ("a\tb / \tc / b\ta / \tc / c\ta", "a-b a-c b-c"),
    ("a b /   c / b a /   c / c a", "a-b a-c b-c"),
    # Rows that say that there is no tie
    *(
        (DYADS.format(header, y=yes, n=no), PATH)
        for header in ("ego,alter,tie", "i,j,kissed", "source,target,weight", "# no header")
        for yes, no in (("1", "0"), ("TRUE", "FALSE"), ("yes", "no"), ("2.5", "0.0"))
    ),
    ("a,b,had_contact / 1,2,Y / 1,3,N / 2,3,Y / 3,4,Y / 1,4,", PATH),
    ("from,to,count / 1,2,5 / 2,3,1 / 3,4,2 / 4,5,0", PATH + " 5"),
    ("1 2 {'weight': 2} / 2 3 {'weight': 1} / 3 4 {'weight': 1} / 1 4 {'weight': 0}", PATH),
    ("source,target,same_class / 1,2,0 / 2,3,1 / 3,4,0", PATH),
    ("source,target,layer / 1,2,0 / 2,3,1 / 3,4,2", PATH),
    ("case,infector,died,ward / 1,,no,a / 2,1,yes,a / 3,2,no,b / 4,3,no,b", PATH),
    ("20 1 2 0 1 / 20 2 3 1 1 / 40 3 4 1 0", PATH),
    ("1 2 0 / 2 3 0 / 3 4 0", PATH),
    ("1 2 0.5 / 2 3 1.5 / 3 4 2 / 1 4 0", PATH),
    ("source,target,sex / 1,2,F / 2,3,M / 3,4,F", PATH),
    ("day,source,target / 0,1,2 / 0,2,3 / 1,3,4", PATH),
    ("1 2 0 / 2 3 20 / 3 4 40 / 1 2 60", PATH),
    ("source,target,rating / 1,2,-3 / 2,3,0 / 3,4,5", PATH),
    ("*Vertices 4 / *Edges / 1 2 -1 / 2 3 0 / 3 4 2", PATH),
    (
        "graph [ edge [ source 1 target 2 weight 0 ] edge [ source 2 target 3 weight 0 ] ]",
        "1-2 2-3",
    ),
    # Rows that are no edges
    *((size + " / 1 2 / 2 3 / 3 4", PATH) for size in ("4 4 3", "3 4 4", "4")),
    ("6 5 / 0 1 / 1 2 / 2 3 / 3 4 / 4 5", "0-1 1-2 2-3 3-4 4-5"),
    ("4 5 / 1 2 / 2 3 / 3 4 / 1 3 / 2 4", "1-2 1-3 2-3 2-4 3-4"),
    ("4 3 / 1 2 0.5 / 2 3 1.5 / 3 4 1", PATH),
    ("0 4 areas key / 1 2 0.5 / 2 3 1.5 / 3 4 1", PATH),
    *(
        (f"{EDGES} / {foot}", TREES)
        for foot in (
            "Total,,7",
            "TOTAL,3,7",
            "All,All,7",
            ",,7",
            " / Sum,,7 / Mean,,2.3",
            "Source: our survey",
        )
    ),
    ("from,to / elm,oak / oak,ash / ash,fir /  / Nodes,4 / Edges,3", TREES),
    ("1 2 / 2 3 / 3 4 / Total 3", PATH),
    ("4 / 3 / 1 2 / 2 3 / 3 4", PATH),
    ("2 3 / 0 1 / 1 2", "0-1 1-2 2-3"),
    ("x1,x2,n / a,b,2 / a,Sum,2 / b,c,1 / Sum,c,1 / Sum,Sum,3 / c,b,1", ABC),
    ("# day 1 / 1 2 / 2 3 / # day 2 / 3 4", PATH),
    ("from,to / 1,2 / 2,3 / 3,4 / (3 rows)", PATH),
    ("from,to / BP,Shell / Shell,Eni / Total,BP", "BP-Shell BP-Total Eni-Shell"),
    ("Ann Bob / Bob Cy / Cy Ann /  / Di Ed / Flo Gus", "Ann-Bob Ann-Cy Bob-Cy Di-Ed Flo-Gus"),
    ("% sym posweighted / 3 4 4 / 1 2 5 / 2 3 1 / 3 4 2", PATH),
    ("a b / b c /  / x y", ABC + " x-y"),
    (",a,b,c,Total / a,0,1,0,1 / b,1,0,1,2 / c,0,1,0,1 / Total,1,2,1,4", ABC),
    (",a,b,c,Total / a,0,1,0,1 / b,1,0,1,2 / c,0,1,0,1", ABC),
    # Lists with as many rows as columns
    ("i,j,w / 1,2,3 / 2,3,4 / 3,4,5", PATH),
    (
        "t,i,j,ci,cj,room / 20,1,2,7,7,3 / 20,2,3,7,8,3 / 40,1,2,7,7,4 / 60,3,4,8,8,4"
        " / 80,4,3,8,8,3 / 80,2,3,7,8,4",
        PATH,
    ),
    (
        "onset,terminus,tail,head,duration,edge.id / 0,5,1,2,5,1 / 0,3,2,3,3,2 / 6,8,1,2,2,1"
        " / 5,9,3,4,4,3 / 5,20,2,3,15,2 / 10,12,3,4,2,3",
        PATH,
    ),
    # Ids that look odd, and zeros that are data
    ("infector,case / a1f3,b7e2 / face,1234 / face,9999", "1234-face 9999-face a1f3-b7e2"),
    ("from,to / 001,002 / 002,100", "001-002 002-100"),
    ("20 1 2 1.5 / 20 2 3 0.0 / 40 1 2 2.5 / 40 3 4 0.0", PATH),
    ("t,i,j,meters / 20,1,2,3 / 20,2,3,0 / 40,1,2,5 / 40,3,4,0", PATH),
    ("source,target,room,year / 1,2,0,2001 / 2,3,4,2001 / 3,4,0,2002", PATH),
    ("from,to / 1,2 / #REF!,2 / 2,3 / 3,#REF! / 3,4", PATH),
    # Other formats
    ("4 / 1 1 / 2 / 2 2 / 1 3 / 3 1 / 2 / 4 0 / ", "1-2 2-3 4"),
    ("0 3 map id / a 1 / b / b 2 / a c / c 1 / b", ABC),
    ("% mesh / 5 3 / 2 / 1 3 / 2 4 / 3 / ", PATH + " 5"),
    ("4 4 / 2 4 / 1 3 / 2 4 / 1 3", "1-2 1-4 2-3 3-4"),
    ("4 3 011 / 7 2 5 / 7 1 5 3 6 / 7 2 6 4 1 / 7 3 1", PATH),
    ("# a / b / # b / c / # d", ABC + " d"),
    ("# a / b 2 / # b / c 0.5", ABC),
    ("# 1 / 2 / # 2 / 3 / # 3 / 4", PATH),
    ("# edges / 1 2 / 2 3 / # more / 3 4", PATH),
    (",l,m,n / l,0,1,0 / m,1,0,1 / n,0,1,0", "l-m m-n"),
    ("a,b,c,name / 0,1,0,a / 1,0,1,b / 0,1,0,c", ABC),
]


@pytest.mark.parametrize(("content", "expected"), CLEAR)
def test_a_clear_winner_is_taken(save, content, expected):
    assert drawn(read_network(save(rows(content)))) == expected


HOMES = "P/1-P/2 P/2-Q/1 Q/1-Q/2"
DOUBTFUL = [
    ("h1,m1,h2,m2,age1,age2 / P,1,P,2,0,3 / P,2,Q,1,3,0 / Q,1,Q,2,0,3", HOMES),
    ("kaya1,kaya2,id1,id2 / P,P,1,2 / P,Q,2,1 / Q,Q,1,2", HOMES),
    ("source,target,source_hh,target_hh / 1,2,P,P / 2,1,P,Q / 1,2,Q,Q", HOMES),
    ("P 1 P 2 / P 2 Q 1 / Q 1 Q 2", HOMES),
    ("household,member1,member2 / P,1,2 / Q,1,2 / Q,2,3", "P/1-P/2 Q/1-Q/2 Q/2-Q/3"),
    ("patient,contact,from,to / a,b,1,2 / b,c,1,4 / a,b,2,4", ABC),
    ("id,friend1,friend2 / 1,2,3 / 2,3,4 / 3,4,1 / 4,1,2", "1-2 1-3 1-4 2-3 2-4 3-4"),
    (
        "elm oak ash / oak ash fir / ash fir elm / fir elm oak",
        "ash-elm ash-fir ash-oak elm-fir elm-oak fir-oak",
    ),
    ("wer,wen / Ann,Bob / Bob,Cy", "Ann-Bob Bob-Cy"),
    (CASES.format("imported"), OUTBREAK),
    ("id,infector / 1,0 / 2,1 / 3,1 / 4,0 / 5,4 / 6,0", NUMBERED),
    ("from,to / 1,2 / -1,2 / 2,3 / 3,-1 / 3,4", PATH),
    ("from,to / Europe,NA / NA,Asia / Asia,Africa", "Africa-Asia Asia-NA Europe-NA"),
    ("source,target / a,b / ,c / b,d / ,e", "a-b a-c b-d b-e"),
    ("from,to,n / a,b,1 / ,c,2 / a Total,,3 / b,c,1 / ,a,1 / b Total,,2", "a-b a-c b-c"),
    ("infector,case / c1,c2 / ,c3 / c2,c4", "c1-c2 c2-c4 c3"),
    ("i,j,kissed / 1,2,1 / 2,3,1 / 3,4,1 / 1,4,0", PATH),
    ("i,j,friend,advice / 1,2,1,0 / 2,3,1,1 / 3,4,1,0 / 1,4,0,1 / 1,3,0,0 / 2,4,0,0", PATH),
    ("*Vertices 4 / *Edges / 1 2 1 / 2 3 1 / 3 4 2 / 1 4 0", PATH),
    ("*Vertices 4 / *Edges / 1 2 1 / 2 3 0 / 3 4 2", PATH),
    ("graph [ edge [ source 1 target 2 ] edge [ source 2 target 3 weight 0 ] ]", "1-2 3"),
    ("source,target,weight / a,b,0 / b,c,0", ABC),
    (CASES.format("community").replace("infector", "source"), OUTBREAK),
    ("1 2 / 2 3 / 3 4 / 4", PATH),
    ("from,to,who,whom / 1990,1991,a,b / 1991,1995,b,c / 1992,1995,b,a", ABC),
    ("start,end,cow,bull / 0,20,1,2 / 20,40,2,3 / 20,60,3,4 / 0,40,1,2", PATH),
    ("from_class,from_no,to_class,to_no / P,1,P,2 / P,2,Q,1 / Q,1,Q,2", HOMES),
    ("from,to / 1,2 / 2,999 / 3,999 / 3,2 / 4,3", PATH),
    ("from,to / p1,p2 / p2,Unknown source / p3,Unknown source / p3,p1", "p1-p2 p1-p3"),
    ("5 4 / 1 2 / 1 3 / 1 4 / 1 5 ", "1-2 1-3 1-4 1-5 4-5"),
    ("# 1 / 2 5 / # 2 / 3 6 / # 3 / 4 5", PATH),
    # Flows of 0 beside other columns
    ("origin,dest,month,migrants / a,b,1,4 / b,c,1,3 / a,c,2,0", ABC),
    ("from,to,trips,cost / 1,2,1,3.5 / 2,3,4,2.5 / 3,4,5,1.5 / 4,1,0,7", PATH),
    ("a b 3 car / b c 4 bus / c a 0 car / b a 1 car", ABC),
    # A start and an end before the nodes
    ("13 47 1 2 / 15 81 2 3 / 52 120 1 2 / 88 201 3 4 / 123 207 2 3", PATH),
    ("20,60,a,b / 20,80,b,c / 60,120,a,b", ABC),
    ("1353303380 1353303400 1 2 / 1353303400 1353303440 2 3 / 1353303400 1353303460 3 4", PATH),
    # Regions that are named more like ends than the nodes are
    (
        "from,to,dep_cph,arr_cph / N,S,F1,F2 / S,N,F2,F3 / N,E,F3,F4 / E,S,F4,F5",
        "F1-F2 F2-F3 F3-F4 F4-F5",
    ),
    (
        "departure,arrival,from_country,to_country / LHR,CDG,UK,FR / CDG,NCE,FR,FR"
        " / LGW,NCE,UK,FR / NCE,FRA,FR,DE",
        "CDG-LHR CDG-NCE FRA-NCE LGW-NCE",
    ),
    # Keys in two parts
    (
        "o_state,d_state,o_cty,d_cty / 10,10,1,3 / 10,20,3,1 / 20,20,1,3 / 20,10,3,1",
        "10/1-10/3 10/1-20/3 10/3-20/1 20/1-20/3",
    ),
    # Matrices with other rows than columns, or with missing entries
    ("from\\to,B,C / A,3,0 / B,0,2", "A-B B-C"),
    ("origin,2,3,4 / 1,3,0,0 / 2,0,2,0 / 3,4,0,5", PATH),
    ("origin,B,C,Total / A,3,0,3 / B,0,2,2 / Total,3,2,5", "A-B B-C"),
    ("0 1 0 0 / NA NA NA NA / 0 1 0 1 / 0 0 1 0", "0-1 1-2 2-3"),
    (",a,b,c / a,0,1,. / b,?,0,1 / c,0,1,0", ABC),
]


@pytest.mark.parametrize(("content", "expected"), DOUBTFUL)
def test_a_doubt_is_refused_with_advice_that_holds(save, content, expected):
    path = save(rows(content))
    with pytest.raises(InputError) as refusal:
        read_network(path)
    graphs = []
    for options, counts in advice(refusal.value):
        network = read_network(path, **options)
        assert (network.n_nodes, network.n_edges) == counts, options
        assert as_network(network.source).labels == network.labels
        graphs.append(drawn(network))
    assert expected in graphs


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (EDGES + " /  / ward,floor / north,upper / south,lower", "line 6: .*another table"),
        (EDGES + " / node,age / elm,34 / oak,51", "line 5: .*another table"),
        (EDGES + " /  / elm,34 / oak,51", "line 6: .*another table"),
        (EDGES + " /  / Participants,4 / Visits,7", "line 6: .*summary"),
        (EDGES + " /  / Wards / north,3 / south,4", "line 6: .*another table"),
        ("1 elm / 2 oak / 3 ash / # / 1 2 / 2 3", "line 5: .*another table"),
        ("lat,lon / 1.5,2.5 / 1.6,2.7 / 1.9,2.2", "does not settle"),
        ("age1,age2,day / 30,40,1 / 40,50,1", "does not settle"),
        ("0 4 map id / a 1 / b / b 2 / a c / c 1 / b", "GAL file promises 4"),
        ("c flow / p sp 3 2 / c arcs / a 1 2 5 / a 2 3 5", "DIMACS"),
        ("p edge 3 2 / e 1 2 / e 2 3", "DIMACS"),
        ("6 7 / 2 3 4 / 1 3 / 1 2 6 / 1 5 / 4 6 / 3 5 1", "METIS"),
        ("t # 0 / v 0 C / v 1 N / e 0 1 1", "gSpan"),
        ("a 2 / b {} / c {} / b 1 / c {} / c 0", "multiline"),
        (",a,b,c / a,0,1,0 / b,1,0,1", "must be square"),
        (
            "country,outcome,ward,job,town / GN,dead,a,b,c / SL,alive,d,e,f / GN,alive,a,e,c",
            "does not settle",
        ),
        (",a,b,c / ,-,-,- / a,0,2,0 / b,2,0,1 / c,0,1,0", "must be square"),
        ("name,a,b,c,d / a,1,2,3,4 / c,2,5,1,1 / d,7,1,3,2", "must be square"),
        ("source,target / a, / b,", "no row fills both"),
        ("from,to,n / 1,2,1 / 2,3,1 / 3,4,2 /  / 1,30 / 2,40", "line 6: .*another table"),
        ("from,to / elm,oak / oak,ash /  / tree,ward / elm,north / oak,south", "line 5: .*another"),
        ("1 2 / 2 3 / 3 4 / # node age / 1 34 / 2 51", "line 5: .*another table"),
        ("1 2 / 2 3 / 3 1 /  / 1 34 / 2 51 / 3 27", "line 5: .*another table"),
        ("Id,Label / 1,Ann / 2,Bob", "a network at all"),
        ("id,group / 1,2 / 2,1 / 3,3 / 4,1 / 5,2", "a network at all"),
        ("town,people / Bo,500 / Kono,320 / Moy,280 / Puj,346 / Ken,610", "a network at all"),
        ("11 1A F / 12 1A M / 13 1B F / 14 1B F / 15 1A M", "a network at all"),
        ("p tw 3 2 / 1 2 / 2 3", "DIMACS"),
        ('// made by hand / strict digraph "g" / { / a -> b / }', "DOT"),
        ("DL / N=3 NM=2 / FORMAT=EDGELIST1 / DATA: / 1 2 / ! / 2 3", "UCINET"),
        ("dl nr=2 nc=3 / data: / 1 0 1 / 0 1 1", "UCINET"),
        ("w1,w2,w3,w4 / bed,bed,day,icu / 0,3,0,2 / 3,0,7,0 / 0,7,0,1 / 2,0,1,0", "matrix"),
        ("origin,X,Y,Z / A,3,1,1 / B,7,2,6 / C,4,2,5", "matrix"),
        (",a,b,c / ,x,x,y / a,0,1,0 / b,1,0,1 / c,0,1,0", "matrix"),
        ("from,to / 1001,01003 / 1003,01005 / 1005,01001", "leading zeros"),
        ("from,to / 01,02 / 02,03 / 3,4 / 4,1", "leading zeros"),
        ('case;place;infector / 1;gym; / "2;gym;1" / 3;home;2', "line 3: the whole row"),
        ('a,b / b,c / c,d / "d,e"', "line 4: the whole row"),
        ('"source,target" / "a,b" / "b,c"', "line 1: the whole row"),
    ],
)
def test_what_is_no_edge_list_is_named(save, content, message):
    with pytest.raises(InputError, match=message):
        read_network(save(rows(content)))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (CASES.format(""), {"format": "adjlist"}, OUTBREAK),
        (CASES.format("NA"), {"columns": "case_id,infector"}, OUTBREAK),
        ("a,b / b,NA / c,NA", {"missing": ""}, "NA-b NA-c a-b"),
        ("1 2 / 2 3 / 3 4 / 4 99", {"missing": [99]}, PATH),
        (DYADS.format("ego,alter,tie", y=1, n=0), {"columns": "ego,alter"}, PATH),
        (DYADS.format("ego,alter,tie", y="yes", n="no"), {"weight": True}, PATH),
        ("ego,alter,tie,hours / a,b,1,2 / a,c,0,NA / b,c,1,3", {"weight": "hours"}, ABC),
        ("ego,alter,tie / a,b,0 / b,c,1", {"tie": ""}, ABC),
        ("source,target,hours / a,b,1 / b,c,2 / d,,", {"weight": True}, ABC + " d"),
        ("P,1,P,2 / P,2,Q,1 / Q,1,Q,2", {"columns": "0+1,2+3"}, HOMES),
        ("a+b,c / 1,2", {"columns": "a+b,c"}, "1-2"),
    ],
)
def test_options_keep_the_other_checks(save, content, options, expected):
    assert drawn(read_network(save(rows(content)), **options)) == expected


@pytest.mark.parametrize(
    ("content", "total"),
    [
        *(
            (f"source,target,weight,{period} / a,b,30,1 / b,a,50,2 / b,c,40,1", 120)
            for period in ("month", "Wave", "epi_week", "study_day", "week_of_study", "night")
        ),
        ("source,target,weight,x / a,b,30,1 / b,a,50,2 / b,c,40,1", 80),
        ("source,target,days / a,b,30 / b,c,40", 70),
        ("i,j,date,time / a,b,2024-03-01,10:00 / b,c,2024-03-01,11:00 / a,b,2024-03-02,10:00", 3),
        ("t,i,j,DateTime / 20,a,b,1/3/24 10:00 / 40,b,c,1/3/24 10:00 / 60,a,b,1/3/24 10:01", 3),
    ],
)
def test_times_decide_how_weights_add_up(save, content, total):
    assert read_network(save(rows(content)), weight=True).weights.sum() / 2 == total


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2 10 20 / 2 3 15 40 / 1 3 100 130", "cannot come from the times"),
        ("a b 2024-03-01 2024-03-04 / b c 2024-03-02 2024-03-09", "cannot come from the times"),
        ("i,j,start,end / a,b,5,100 / b,c,3,20", "cannot come from the times"),
        ("from,to,cattle,sheep / a,b,4,1 / b,c,2,3", "'cattle' .* weight 6; .*'sheep' .* weight 4"),
        ("a b 5 100 / b c 3 20 / c d 70 30", "'2' .* weight 78; .*'3' .* weight 150"),
    ],
)
def test_a_weight_in_doubt_is_asked_for(save, content, message):
    with pytest.raises(InputError, match=message):
        read_network(save(rows(content)), weight=True)


def test_the_format_contacts_adds_weights_up_under_any_header(save):
    path = save(rows("source,target,weight,x / a,b,30,1 / b,a,50,2 / b,c,40,1"))
    assert read_network(path, "contacts", weight=True).weights.sum() / 2 == 120


def test_a_reading_that_leaves_one_pair_is_not_offered(save):
    with pytest.raises(InputError) as refusal:
        read_network(save(rows("hh1,m1,hh2,m2 / P,1,P,2 / P,2,Q,1 / Q,1,Q,2")))
    assert list(advice(refusal.value)) == [({"columns": "hh1+m1,hh2+m2"}, (4, 3))]


def test_the_whole_file_counts_and_not_its_start(save):
    """In the first household, members' numbers look like ids, and every pair has met."""
    pairs = list(itertools.combinations(range(1, 7), 2))
    lines = [f"{h},{i},{h},{j},1\n" for h in "PQ" for _ in range(200) for i, j in pairs]
    path = save(
        "".join(["h1,m1,h2,m2,contact\n", *lines, "P,1,Q,1,0\nQ,1,R,NA,1\nTotal,,,,6001\n"])
    )
    with pytest.raises(InputError, match=r"columns='h1\+m1,h2\+m2' gives 12 nodes and 30 edges"):
        read_network(path)


@pytest.mark.parametrize("between", ["\n", "# node age\n", "node age\n"])
def test_a_second_table_is_found_far_from_both_ends(save, between):
    edges = "".join(f"{i} {7 * i % 4999 + 1}\n" for i in range(5000, 0, -1))
    ages = "".join(f"{i} {i % 80 + 6000}\n" for i in range(1, 5001))
    with pytest.raises(InputError, match=r"line 500[12]: .*another table"):
        read_network(save(edges + between + ages))


def test_a_late_zero_is_no_edge(save):
    lines = [f"{i},{i + 1},{int(i != 9001)}\n" for i in range(20_000)]
    assert read_network(save("".join(["source,target,weight\n", *lines]))).n_edges == 19_999


def test_ids_win_over_names_that_are_misspelt(save):
    n = 200
    lines = [
        f"{f'town {i}' * (k == 1)}\t{str(i) * (k == 1)}\ttown {(i + k) % n}\t{(i + k) % n}\n"
        for i in range(n)
        for k in (1, 2, 3)
    ]
    assert read_network(save("".join(lines))).labels[:2] == ("town 0", "town 1")
    lines[4] = lines[4].replace("town", "twon")
    network = read_network(save("".join(lines)))
    assert (network.n_nodes, network.n_edges, network.labels[:2]) == (n, 3 * n, (0, 1))


def test_files_that_are_easily_misread():
    with (DATA / "network-files/index.tsv").open() as file:
        cases = [row for row in csv.reader(file, delimiter="\t") if re.match(r"\d+/", row[2])]
    assert len(cases) >= 19
    for name, options, right in cases:
        path, expected = (
            DATA / "network-files" / name,
            tuple(map(int, re.findall(r"\d+", right)[:3])),
        )
        try:
            network = read_network(path, weight=options == "--weight")
        except InputError as error:
            assert "refusal" in right, name
            if "line 7" in right:
                assert "line 7" in str(error), name
                continue
            network = read_network(path, **next(advice(error))[0])
        assert (network.n_nodes, network.n_edges, network.degrees.max()) == expected, name


TABLES = json.loads((DATA / "network-tables/expected.json").read_text())


@pytest.mark.parametrize("name", TABLES)
def test_each_kind_of_faulty_table(name):
    case = TABLES[name]
    try:
        network = read_network(DATA / "network-tables" / name, **case.get("options", {}))
    except InputError as error:
        assert (case.get("refuse") or case["or_refuse"]) in str(error).partition(name)[2]
        offered = [size for _, size in advice(error)]
        assert "refuse" in case or not offered or (case["nodes"], case["edges"]) in offered
        return
    assert (network.n_nodes, network.n_edges) == (case["nodes"], case["edges"])
    if "total_weight" in case:
        assert network.weights.sum() / 2 == case["total_weight"]
