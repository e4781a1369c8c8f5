<?xml version="1.0" encoding="UTF-8"?>
<!-- CGRateS knows the 3GPP AVPs only in application 4. These are the ones that cgrates.json reads
     from Rf, which is application 3. It passes over the rest. -->
<diameter>
  <application id="3" type="acct" name="Base Accounting">
    <vendor id="10415" name="3GPP"/>
    <avp code="46" name="Acct-Session-Time"><data type="Unsigned32"/></avp>
    <avp code="443" name="Subscription-Id"><data type="Grouped"/></avp>
    <avp code="444" name="Subscription-Id-Data"><data type="UTF8String"/></avp>
    <avp code="450" name="Subscription-Id-Type"><data type="Enumerated"/></avp>
    <avp code="823" vendor-id="10415" name="Event-Type"><data type="Grouped"/></avp>
    <avp code="824" vendor-id="10415" name="SIP-Method"><data type="UTF8String"/></avp>
    <avp code="832" vendor-id="10415" name="Called-Party-Address"><data type="UTF8String"/></avp>
    <avp code="841" vendor-id="10415" name="IMS-Charging-Identifier"><data type="UTF8String"/></avp>
    <avp code="863" vendor-id="10415" name="Service-Specific-Data"><data type="UTF8String"/></avp>
    <avp code="873" vendor-id="10415" name="Service-Information"><data type="Grouped"/></avp>
    <avp code="876" vendor-id="10415" name="IMS-Information"><data type="Grouped"/></avp>
    <avp code="1249" vendor-id="10415" name="Service-Specific-Info"><data type="Grouped"/></avp>
  </application>
</diameter>
