"""The words that planners and historians use in headings, in English, German and Chinese.

Each list is separated by commas. Letter case, spaces and punctuation don't count when a heading is matched.
"""

TUBE_HEADINGS = {
    "tube_id": "tube,tube no,tube nr,tube num,tube number,pipe,pipe id,pipe no,pipe nr,pipe number,"
    "rohr,rohr nr,rohrnummer,rohr id,mutterrohr,管号,钢管号,母管号,钢管编号,管子编号,母管编号,管编号,管號",
    "piece_id": "piece,piece no,piece nr,piece number,teil,teil nr,teilnummer,teilenummer,stück nr,stücknummer,"
    "abschnitt,abschnitt nr,子管号,子管编号,件号,段号",
    "product": "recipe,grade,steel grade,product code,produkt,rezept,güte,stahlgüte,werkstoff,stahlsorte,"
    "产品,钢级,钢种,产品名称,产品型号",
    "cut_s": "cut,cutting,cut time,cutting time,cut duration,cutting duration,cutter time,saw time,sawing time,"
    "saw,sawing,sägezeit,sägen,sägedauer,schnittzeit,schnittdauer,schneidzeit,schneidezeit,schneiden,trennzeit,"
    "切割时间,锯切时间,切管时间,下料时间,切割工时,锯切工时,切割时长,切割用时,切割,锯切,切割時間",
    "thread_s": "thread,threading,thread time,threading time,thread duration,threading duration,threader time,"
    "gewindezeit,gewinde,gewindedauer,gewindeschneiden,gewindeschneidzeit,gewindeschneidezeit,"
    "车丝时间,套丝时间,螺纹加工时间,车螺纹时间,螺纹时间,车丝工时,套丝工时,车丝时长,车丝用时,车丝,套丝,車絲時間",
    "haul_s": "haul,haul time,transport time,transportzeit,fahrzeit,运输时间,搬运时间",
    "return_s": "return,return time,rückfahrzeit,rückfahrt,返回时间,返程时间",
    "size": "length,piece length,cut length,finished length,final length,länge,stücklänge,schnittlänge,fertiglänge,"
    "zuschnittlänge,solllänge,größe,长度,定尺,定尺长度,成品长度,切割长度,下料长度,長度",
    "due": "due at,due by,due date,due time,deadline,delivery date,termin,liefertermin,lieferdatum,endtermin,fällig,"
    "fällig am,fälligkeit,fälligkeitsdatum,交期,交货期,交货日期,交货时间,交付日期,截止时间,截止日期",
}
QUANTITY_HEADINGS = (
    "qty,qnty,quantities,count,pcs,pieces,piece count,no of pieces,no of pcs,number of pieces,num pieces,"
    "stückzahl,anzahl,menge,stück,stk,anzahl teile,数量,件数,支数,根数,个数,段数,數量,支數"
)

# Words around a heading that leave its meaning as it is.
BEFORE = (
    "planned,plan,standard,std,nominal,estimated,est,target,unit,piece,soll,vorgabe,"
    "单件,单支,单根,每件,每支,每根,标准,计划"
)
AFTER = (
    "per piece,per pc,per pcs,per pce,per part,per unit,per ea,each,ea,planned,plan,standard,nominal,estimated,est,"
    "soll,pro stück,je stück,per stück,pro stk,je stk,per stk,per st,pro teil,je teil,"
    "单件,单支,每件,每支,每根,per 件,per 支,per 根,per 个"
)
AROUND_QUANTITY = (
    "order,ordered,required,req,reqd,needed,cut,to cut,of pieces,total,per tube,per pipe,"
    "auftrags,bestell,gesamt,pro rohr,je rohr,订单,需求,生产,切割,下料,加工,成品,总"
)

# Vaguest first. Beside a better heading, `id` counts rows and `thread` is the thread's type.
# Wonderware's `Value` lacks texts, and its `Quality` is good at 0.
VAGUE = (
    "id,name,status,validity,quality,qualität,value,equipment,类型,typ,pipe,rohr,saw,sawing,sägen,schneiden,切割,锯切,"
    "gewinde,车丝,套丝,thread,threading,cutting,产品名称,产品型号,werkstoff,钢种,stahlsorte,"
    "stahlgüte,steel grade,güte,product code,grade,钢级,größe,length,delivery date,lieferdatum,"
    "交货日期,交货时间,交付日期,件号,段号,teilenummer,teilnummer,teil,pieces,stück,stk,menge,根数,个数,段数,count"
)
WHOLE_LENGTHS = "length,länge,长度"
"""Beside a heading such as "Finished length", these are the length of the whole tube."""
